import { type BigIntStats, lstatSync, readdirSync, readlinkSync } from 'node:fs'
import { asFault, type Filemeta, LIMITS, MiB, nameFromBytes, type TreeReader } from '@larder/core'
import { osPath, splitDevice, whyIllegal } from '@larder/os'
import { Buffers } from '../../native/buffers.ts'
import type { Comparison } from '../../workers/compare-files.ts'
import type { Pool } from '../../workers/pool.ts'
import { Tasks } from '../../workers/tasks.ts'
import { aliases } from './aliases.ts'
import { type Obstacle, obstacleTo } from './obstacle.ts'

/** What stands where an entry is to go. */
export interface Standing {
  stats: BigIntStats
  /** It holds the right bytes, or points to the right place. Its metadata may still differ. */
  isRight: boolean
  /** The file system takes the entry's name for that of another entry. */
  collides: boolean
  obstacle: Obstacle | undefined
}

const BATCH_BYTES = 8 * MiB
const BATCH_FILES = 256

/** Looks at a folder that has content, before anything in it is changed. */
export class Existing {
  private readonly buffers = new Buffers()

  constructor(
    private readonly tree: TreeReader,
    private readonly pool: Pool,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** One for each entry; `undefined` where nothing stands, or nothing can be seen. */
  async survey(folder: string, metas: readonly Filemeta[]): Promise<(Standing | undefined)[]> {
    const taken = new Set(metas.map(({ name }) => name))
    const found = metas.map((meta) => standingAt(folder, meta, taken))

    const present = metas.flatMap(({ name }, i) => {
      const standing = found[i]
      return standing ? [{ name, inode: standing.stats.ino, standing }] : []
    })
    for (const { standing } of aliases(present, () => namesIn(folder))) standing.collides = true

    await this.compare(folder, metas, found)
    return found
  }

  /** Sets `isRight` on the files that hold the right bytes. The workers read them, a batch at a time. */
  private async compare(folder: string, metas: readonly Filemeta[], found: (Standing | undefined)[]): Promise<void> {
    const tasks = new Tasks(2 * Math.max(1, this.pool.threads), this.signal)
    let batch: (Comparison & { standing: Standing })[] = []
    let bytes = 0

    const send = (): Promise<void> => {
      const sent = batch
      const input = sent.map(({ path, parts }) => ({ path, parts }))
      const task = this.pool
        .run('compareFiles', this.buffers.take(LIMITS.blob), input, { bytes })
        .then(({ buffer, output }) => {
          for (const [i, { standing }] of sent.entries()) standing.isRight &&= output[i]!
          this.buffers.give(buffer)
        })
      tasks.add(1, task)

      batch = []
      bytes = 0
      return tasks.room()
    }

    for (const [i, { name, content, size }] of metas.entries()) {
      const standing = found[i]
      if (!content || !standing?.stats.isFile() || Number(standing.stats.size) !== size) continue

      // Until one of its parts is found to differ.
      standing.isRight = true
      try {
        for await (const part of this.tree.parts(content)) {
          if (!standing.isRight) break

          if (batch.at(-1)?.standing !== standing) batch.push({ path: `${folder}/${name}`, parts: [], standing })
          batch.at(-1)!.parts.push(part)
          bytes += part.length
          if (bytes >= BATCH_BYTES || batch.length >= BATCH_FILES) await send()
        }
      } catch (error) {
        asFault(error)
        standing.isRight = false
      }
    }

    if (batch.length > 0) await send()
    await tasks.drain()
  }
}

function standingAt(folder: string, meta: Filemeta, taken: Set<string>): Standing | undefined {
  if (whyIllegal(meta.name)) return undefined

  try {
    const path = osPath(`${folder}/${meta.name}`)
    const stats = lstatSync(path, { bigint: true })
    const obstacle = obstacleTo(meta, folder, stats, taken)
    return { stats, isRight: isSameNode(path, stats, meta), collides: false, obstacle }
  } catch {
    return undefined
  }
}

/** For all but files and folders. */
function isSameNode(path: string | Buffer, stats: BigIntStats, { type, target, device }: Filemeta): boolean {
  if (type === 'symlink') return stats.isSymbolicLink() && nameFromBytes(readlinkSync(path, 'buffer')) === target
  if (type === 'fifo') return stats.isFIFO()

  const isSameType = (type === 'chardev' && stats.isCharacterDevice()) || (type === 'blockdev' && stats.isBlockDevice())
  return isSameType && splitDevice(stats.rdev).join() === device?.join()
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(osPath(folder), 'buffer').map(nameFromBytes)
  } catch {
    // Then no name is known to be its own.
    return []
  }
}
