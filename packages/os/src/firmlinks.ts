/**
 * macOS keeps the system on one volume and all else on another. Firmlinks show the second one's folders in the first,
 * so `/Users` is also `/System/Volumes/Data/Users`.
 */
import { readFileSync } from 'node:fs'
import { statPath } from './stat.ts'

const DATA_VOLUME = '/System/Volumes/Data'

/** What is asked of the system. Either may throw. */
export interface FirmlinkAnswers {
  /** Each line has a path, a tab, and the same folder's path within the data volume. */
  table(): string
  stat(path: string): { device: number; inode: bigint }
}

const SYSTEM: FirmlinkAnswers = { table: () => readFileSync('/usr/share/firmlinks', 'utf8'), stat: statPath }

export class Firmlinks {
  private readonly devices = new Set<number | undefined>()
  /** From the long path of each folder to its usual one. */
  private readonly usualPaths = new Map<string, string>()

  constructor(platform = process.platform, { table, stat } = SYSTEM) {
    if (platform !== 'darwin') return
    this.devices.add(attempt(() => stat('/'))?.device).add(attempt(() => stat(DATA_VOLUME))?.device)

    for (const line of attempt(table)?.split('\n') ?? []) {
      const [usual, within] = line.split('\t')
      const long = `${DATA_VOLUME}/${within}`
      if (!usual || !within || usual.startsWith(DATA_VOLUME)) continue

      // The table is not taken at its word: saving a folder twice is better than not at all.
      const [one, other] = [attempt(() => stat(usual)), attempt(() => stat(long))]
      if (one && one.device === other?.device && one.inode === other.inode) this.usualPaths.set(long, usual)
    }
  }

  /** To a user the two volumes are one disk. */
  areOneDisk(device: number, other: number): boolean {
    return device === other || (this.devices.has(device) && this.devices.has(other))
  }

  /** Where else a walk of `/` meets this folder, if this is its path within the data volume. */
  usualPathOf(path: string): string | undefined {
    return this.usualPaths.get(path)
  }
}

function attempt<T>(ask: () => T): T | undefined {
  try {
    return ask()
  } catch {
    return undefined
  }
}
