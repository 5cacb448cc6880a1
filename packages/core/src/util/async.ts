export async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = []
  for await (const item of items) all.push(item)
  return all
}

/** Like `Promise.all`, but nothing is still running when it rejects. */
export async function settleAll<T extends readonly unknown[] | []>(
  promises: T,
): Promise<{ -readonly [K in keyof T]: Awaited<T[K]> }> {
  await Promise.allSettled(promises)
  return Promise.all(promises)
}

/** Maps in order, `width` at a time. After a failure it starts nothing new, and rejects once the rest have ended. */
export async function mapLimit<T, R>(items: readonly T[], width: number, work: (item: T) => Promise<R>): Promise<R[]> {
  const results = new Array<R>(items.length)
  let next = 0
  const lane = async (): Promise<void> => {
    try {
      while (next < items.length) {
        const at = next++
        results[at] = await work(items[at]!)
      }
    } catch (error) {
      next = items.length
      throw error
    }
  }
  await settleAll(Array.from({ length: Math.min(width, items.length) }, lane))
  return results
}

/** Marks a promise that is awaited later, or maybe never, so that its failure is not an unhandled rejection. */
export function later<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {})
  return promise
}
