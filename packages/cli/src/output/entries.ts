/** The lines of a listing. They are made one at a time, so columns have fixed widths. */
import type { EntryInfo } from '@larder/engine'
import { formatTime } from './format.ts'

const TYPE_LETTERS: Record<EntryInfo['type'], string> = {
  file: '-',
  dir: 'd',
  symlink: 'l',
  fifo: 'p',
  chardev: 'c',
  blockdev: 'b',
}

/** What a restore gives an entry whose source has no modes, such as Drive. */
const DEFAULT_MODES: Partial<Record<EntryInfo['type'], number>> = { dir: 0o755, symlink: 0o777 }

/** As `ls -l` has it. `name` is what stands for the entry. */
export function longLine(entry: EntryInfo, name: string): string {
  const { type, mode, size, mtime, target } = entry
  const owners = [entry.user ?? entry.uid, entry.group ?? entry.gid].map((owner) => String(owner ?? '-').padEnd(8))
  const columns = [
    TYPE_LETTERS[type] + permissions(mode ?? DEFAULT_MODES[type] ?? 0o644),
    ...owners,
    String(size).padStart(12),
    formatTime(mtime),
    name,
  ]
  return columns.join(' ') + (target === undefined ? '' : ` -> ${target}`)
}

export function permissions(mode: number): string {
  const triple = (shift: number, specialBit: number, special: string): string => {
    const bits = mode >> shift
    const execute = mode & specialBit ? special : '-x'
    return (bits & 4 ? 'r' : '-') + (bits & 2 ? 'w' : '-') + execute[bits & 1]
  }
  return triple(6, 0o4000, 'Ss') + triple(3, 0o2000, 'Ss') + triple(0, 0o1000, 'Tt')
}

/** Names entries, given in the order of a recursive listing, by their last part, indented by depth. */
export function treeNamer(): (entry: EntryInfo) => string {
  let top: number | undefined
  return ({ path, type }) => {
    const names = path.split('/')
    top ??= names.length
    return `${'│   '.repeat(names.length - top)}${names.at(-1)}${type === 'dir' ? '/' : ''}`
  }
}
