/** Keeps the most recently used values up to a total weight, and always the latest one. */
export class Lru<K, V> {
  private readonly items = new Map<K, { value: V; weight: number }>()
  private weight = 0

  constructor(private readonly capacity: number) {}

  has(key: K): boolean {
    return this.items.has(key)
  }

  get(key: K): V | undefined {
    const item = this.items.get(key)
    if (!item) return undefined
    this.items.delete(key)
    this.items.set(key, item)
    return item.value
  }

  set(key: K, value: V, weight: number): void {
    this.delete(key)
    for (const oldest of this.items.keys()) {
      if (this.weight + weight <= this.capacity) break
      this.delete(oldest)
    }
    this.items.set(key, { value, weight })
    this.weight += weight
  }

  delete(key: K): void {
    this.weight -= this.items.get(key)?.weight ?? 0
    this.items.delete(key)
  }
}
