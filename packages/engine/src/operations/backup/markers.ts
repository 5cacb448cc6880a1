/** Files such as `.nobackup` and `CACHEDIR.TAG`, which say that the rest of their folder is to be left out. */
import { joinPath, utf8 } from '@larder/core'
import { asReader, type SourceEntry, type UnreadableEntry } from '@larder/sources'
import { folded } from '../../exclusions/patterns.ts'
import type { BackupOptions, Marker } from './options.ts'

const CACHE_TAG: Marker = { name: 'CACHEDIR.TAG', header: 'Signature: 8a477f597d28d172789f06886806bc55' }

export class Markers {
  private readonly markers: Marker[]
  private readonly matched = new Set<Marker>()
  /** The first entry that was nearly each marker, and why it did not count. */
  private readonly misses = new Map<Marker, string>()

  constructor({ excludeCaches, excludeIfPresent = [] }: Pick<BackupOptions, 'excludeCaches' | 'excludeIfPresent'>) {
    this.markers = [...(excludeCaches ? [CACHE_TAG] : []), ...excludeIfPresent]
  }

  get names(): string[] {
    return this.markers.map(({ name }) => name)
  }

  /** The markers among a folder's entries. */
  async among(
    listed: readonly (SourceEntry | UnreadableEntry)[],
    folder: string,
    isNamed: boolean,
  ): Promise<SourceEntry[]> {
    const found: SourceEntry[] = []
    for (const marker of this.markers) {
      const name = folded(marker.name)
      for (const entry of listed) {
        if ('error' in entry || entry.name.length !== marker.name.length || folded(entry.name) !== name) continue
        const flaw = await flawOf(entry, marker, isNamed)
        if (flaw === undefined) {
          found.push(entry)
          this.matched.add(marker)
        } else if (!this.misses.has(marker)) this.misses.set(marker, `"${joinPath(folder, entry.name)}" ${flaw}`)
      }
    }
    return found
  }

  /** Once the walk is over. A marker that does not exist draws none, nor does the tag, which the user did not spell. */
  warnings(): string[] {
    return [...this.misses]
      .filter(([marker]) => marker !== CACHE_TAG && !this.matched.has(marker))
      .map(([{ name }, miss]) => `Nothing was left out for the marker ${name}: ${miss}.`)
  }
}

async function flawOf(entry: SourceEntry, { name, header }: Marker, isNamed: boolean): Promise<string | undefined> {
  // A source with a change feed could not tell that such a file had changed the rules.
  if (!entry.local && !entry.isAlwaysListed) return 'is not a local file, so exclude its folder by a pattern'
  if (isNamed) return 'is in a folder that was named, and such a folder is always saved'
  if (entry.name !== name) return 'differs in case'
  if (header && !(await startsWith(entry, utf8(header)))) return 'does not start with the header that was given'
  return undefined
}

async function startsWith(file: SourceEntry, header: Uint8Array): Promise<boolean> {
  if (file.type !== 'file') return false
  // If it cannot be read, the backup of the file itself will say so.
  const start = await readStart(file, header.length).catch(() => new Uint8Array(0))
  return Buffer.compare(start, header) === 0
}

export async function readStart(file: SourceEntry, most: number): Promise<Uint8Array> {
  const reader = asReader(await file.open!())
  const bytes = new Uint8Array(most)
  let length = 0
  try {
    while (length < most) {
      const count = await reader.read(bytes.subarray(length))
      if (count === 0) break
      length += count
    }
  } finally {
    await reader.close()
  }
  return bytes.subarray(0, length)
}
