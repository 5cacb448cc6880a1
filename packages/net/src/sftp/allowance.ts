/** An amount that callers borrow from, in the order in which they ask. */
export class Allowance {
  private readonly waiting: { amount: number; wake(): void }[] = []

  constructor(private left: number) {}

  async take(amount: number): Promise<void> {
    if (this.waiting.length === 0 && amount <= this.left) this.left -= amount
    else await new Promise<void>((wake) => this.waiting.push({ amount, wake }))
  }

  giveBack(amount: number): void {
    this.left += amount
    while (this.waiting[0] && this.waiting[0].amount <= this.left) {
      const next = this.waiting.shift()!
      this.left -= next.amount
      next.wake()
    }
  }
}
