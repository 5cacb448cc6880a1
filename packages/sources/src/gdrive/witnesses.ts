import type { Format } from './formats.ts'
import type { Item } from './item.ts'

/** A file with content. */
export interface Wanted {
  item: Item
  /** Where it is in the backup. */
  path: string
  /** What a Google document is exported as. An upload has none. */
  format?: Format
}

/** Different servers deliver them, under different limits. */
export type Kind = 'upload' | 'export'

export function kindOf({ format }: Wanted): Kind {
  return format ? 'export' : 'upload'
}

const MOST_PROVEN = 4
const MOST_STORED = 8

/** The files that are known to work, so that a failure to get one of them says something about Drive. No I/O. */
export class Witnesses {
  /** Those that Drive has given in this run, the latest last. */
  private readonly proven: Record<Kind, Wanted[]> = { upload: [], export: [] }
  /** Those that an earlier run has stored, by id. They may have gone bad since. */
  private readonly stored: Record<Kind, Map<string, Wanted>> = { upload: new Map(), export: new Map() }

  /** The file that the walk has reached last. It may yet have to be fetched. */
  private reached: Wanted | undefined

  /** A file that the walk passes without fetching it is stored already. */
  reach(file: Wanted): void {
    if (this.reached) this.addStored(this.reached)
    this.reached = file
  }

  addStored(file: Wanted): void {
    if (canTestify(file)) this.stored[kindOf(file)].set(file.item.id, file)
  }

  removeStored(file: Wanted): void {
    if (this.reached?.item.id === file.item.id) this.reached = undefined
    this.stored[kindOf(file)].delete(file.item.id)
  }

  addProven(file: Wanted): void {
    const proven = this.proven[kindOf(file)]
    if (canTestify(file) && proven.at(-1) !== file) proven.push(file)
  }

  remove(file: Wanted): void {
    const kind = kindOf(file)
    this.removeStored(file)
    this.proven[kind] = this.proven[kind].filter(({ item }) => item.id !== file.item.id)
  }

  /** `preferred` if there is any witness of that kind, or else the other. `undefined` if there is none at all. */
  kindAtHand(preferred: Kind): Kind | undefined {
    const kinds: Kind[] = [preferred, 'upload', 'export']
    return kinds.find((kind) => this.best(kind))
  }

  hasProven(kind: Kind): boolean {
    return this.proven[kind].length > 0
  }

  best(kind: Kind): Wanted | undefined {
    return this.proven[kind].at(-1) ?? this.stored[kind].values().next().value
  }

  /** Bad files often sit together, so these are spread over all that the walk has passed. */
  sample(kind: Kind): Wanted[] {
    const stored = [...this.stored[kind].values()]
    return [...new Set([...spread(this.proven[kind], MOST_PROVEN), ...spread(stored, MOST_STORED)])]
  }

  /** The smallest proven upload of at least this size, or else the largest. */
  nearest(size: number): Wanted | undefined {
    const bySize = this.proven.upload.toSorted((a, b) => (a.item.size ?? 0) - (b.item.size ?? 0))
    return bySize.find(({ item }) => (item.size ?? 0) >= size) ?? bySize.at(-1)
  }
}

/** An empty file has no first byte to ask for, and a video takes several calls. */
function canTestify({ item, format }: Wanted): boolean {
  return !item.locked && item.size !== 0 && format?.mimeType !== 'video/mp4'
}

function spread<T>(all: T[], most: number): T[] {
  if (all.length <= most) return all
  return Array.from({ length: most }, (_, i) => all[Math.round((i * (all.length - 1)) / (most - 1))]!)
}
