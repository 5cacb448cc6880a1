/** `wish`, or else the first of `wish-2`, `wish-3` and so on that is free. */
export function freeName(wish: string, taken: readonly (string | undefined)[]): string {
  let name = wish
  for (let n = 2; taken.includes(name); n++) name = `${wish}-${n}`
  return name
}
