/** Lets work start in the order of its coming, while the weights of all that runs stay within a limit. */
export class Budget {
  private readonly waiting: { weight: number; start(): void }[] = []

  constructor(private left: number) {}

  /** Resolves with the function that gives the weight back. */
  async take(weight: number): Promise<() => void> {
    await new Promise<void>((start) => {
      this.waiting.push({ weight, start })
      this.admit()
    })
    return () => {
      this.left += weight
      this.admit()
    }
  }

  async run<T>(work: () => Promise<T>): Promise<T> {
    const release = await this.take(1)
    try {
      return await work()
    } finally {
      release()
    }
  }

  private admit(): void {
    while (this.waiting[0] && this.waiting[0].weight <= this.left) {
      const { weight, start } = this.waiting.shift()!
      this.left -= weight
      start()
    }
  }
}
