/** Names for a cloud's entries that a file system takes. */

export const MOST_NAME_BYTES = 255
const EXTENSION = /(?<=.)\.[A-Za-z0-9]{1,10}$/

/** Look-alikes stand in for what no file name can hold. */
export function safeName(name: string): string {
  if (name === '.' || name === '..') return '．'.repeat(name.length)
  return (
    name
      .replaceAll('/', '／')
      .replaceAll('\0', '␀')
      .replace(/\p{Cs}/gu, '\ufffd') || '_'
  )
}

/** As in `report (1a2b3c4d).pdf`, and cut to fit. */
export function taggedName(name: string, tag: string, isFile: boolean): string {
  const extension = isFile ? (EXTENSION.exec(name)?.[0] ?? '') : ''
  const ending = ` (${tag})${extension}`
  const stem = name.slice(0, name.length - extension.length)
  // It stops before a character that does not fit whole.
  const { read } = new TextEncoder().encodeInto(stem, new Uint8Array(MOST_NAME_BYTES - ending.length))
  return stem.slice(0, read) + ending
}
