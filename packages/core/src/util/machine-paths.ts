/** Absolute paths on the machine that made a snapshot, whose system may not be this one. */
import { splitPath } from './names.ts'

/** The root of a snapshot of several drives. It has a folder for each, which `volumeOf` names. */
export const ALL_DRIVES = '\\\\?\\'

/** A source that is known by a list of paths has `list:` or `list-in:` in front. */
const WINDOWS_PATH = /^(list:|list-in:)?([a-z]:\\|\\\\)/i
const DRIVE = /^(?:\\\\[?.]\\)?([a-z]):(?=\\|$)/i
const SHARE = /^\\\\(?:\?\\UNC\\)?([^\\?.][^\\]*)\\([^\\]+)/i
const DEVICE = /^\\\\[?.]\\([^\\]*)/

export function isWindowsPath(path: string): boolean {
  return WINDOWS_PATH.test(path)
}

/** `C:\a` is `a` on the volume `C`, and `\\nas\photos\a` is on `nas+photos`. No share has a plus in its name. */
function volumeOf(path: string): { volume: string; rest: string } {
  const [start = '', ...names] = DRIVE.exec(path) ?? SHARE.exec(path) ?? DEVICE.exec(path) ?? []
  return { volume: names.join('+'), rest: path.slice(start.length) }
}

/** The names from the top of the machine down. On Windows the first is the volume's. */
export function machineNames(path: string): string[] {
  if (!isWindowsPath(path)) return splitPath(path)
  const { volume, rest } = volumeOf(path)
  return [volume, ...rest.split(/[\\/]/)].filter((name) => name !== '')
}

/** Where an entry of a snapshot was, given where its root was. */
export function machinePath(rootPath: string, path: string): string {
  const names = splitPath(path)
  if (names.length === 0) return rootPath
  if (!isWindowsPath(rootPath)) return [rootPath.replace(/\/$/, ''), ...names].join('/')
  if (rootPath !== ALL_DRIVES) return [rootPath.replace(/\\$/, ''), ...names].join('\\')

  const [volume = '', ...rest] = names
  let top = ALL_DRIVES + volume
  if (volume.length === 1) top = `${volume}:`
  if (volume.includes('+')) top = `\\\\${volume.replace('+', '\\')}`
  return `${top}\\${rest.join('\\')}`
}

/** Equal for the spellings of one path. Windows takes no notice of letter case. */
export function comparablePath(path: string): string {
  return isWindowsPath(path) ? path.toLowerCase() : path
}

/** The same for a source's paths, whose order also follows their spelling. */
export function comparablePaths(paths: readonly string[]): readonly string[] {
  return paths.some(isWindowsPath) ? [...new Set(paths.map(comparablePath))].sort() : paths
}
