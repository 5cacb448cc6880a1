/** Names in the order that people expect: file2 before file10, and letters whatever their case and accents. */

/** One locale, so that the served page and the rescue page agree. English has Unicode's default order. */
export const byName: (a: string, b: string) => number = new Intl.Collator('en', { numeric: true }).compare

/** Name by name, so that what a folder holds stays together. */
export function byPath(a: { path: string }, b: { path: string }): number {
  const left = a.path.split('/')
  const right = b.path.split('/')
  const at = left.findIndex((name, i) => name !== right[i])
  if (at < 0 || at === right.length) return left.length - right.length
  return byName(left[at]!, right[at]!) || (left[at]! < right[at]! ? -1 : 1)
}
