import { type BigIntStats, lstatSync, readdirSync, readlinkSync } from 'node:fs'
import { asFault, type Filemeta, LIMITS, MiB, nameFromBytes, type TreeReader } from '@larder/core'
import { osPath } from '@larder/sources'
import { Buffers } from '../jobs/buffers.ts'
import type { Pool } from '../jobs/pool.ts'
import { Tasks } from '../jobs/tasks.ts'
import type { Comparison } from './compare-job.ts'

/** What stands where an entry is to go. */
export interface Standing {
  stats: BigIntStats
  /** It holds the right bytes, or points to the right place. Its metadata may still differ. */
  isRight: boolean
  /** The file system takes the entry's name for that of an earlier entry. */
  collides: boolean
}

const JOB_BYTES = 8 * MiB
const JOB_FILES = 256

const fold = (name: string): string => name.normalize('NFC').toLowerCase()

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
    const seen = new Map<string, string>()
    const found = metas.map((meta) => {
      try {
        const path = osPath(`${folder}/${meta.name}`)
        const stats = lstatSync(path, { bigint: true })
        const isRight = stats.isSymbolicLink() && nameFromBytes(readlinkSync(path, 'buffer')) === meta.target
        const key = `${stats.ino}/${fold(meta.name)}`
        const twin = seen.get(key)
        seen.set(key, meta.name)
        return { stats, isRight, collides: twin !== undefined && !hasNames(folder, [twin, meta.name]) }
      } catch {
        return undefined
      }
    })
    await this.compare(folder, metas, found)
    return found
  }

  private async compare(folder: string, metas: readonly Filemeta[], found: (Standing | undefined)[]): Promise<void> {
    const tasks = new Tasks(2 * Math.max(1, this.pool.threads), this.signal)
    let batch: (Comparison & { standing: Standing })[] = []
    let bytes = 0
    const send = (): Promise<void> => {
      const sent = batch
      const input = sent.map(({ path, parts }) => ({ path, parts }))
      const job = this.pool
        .run('compareFiles', this.buffers.take(LIMITS.blob), input, { bytes })
        .then(({ buffer, output }) => {
          for (const [i, { standing }] of sent.entries()) standing.isRight &&= output[i]!
          this.buffers.give(buffer)
        })
      tasks.add(1, job)
      batch = []
      bytes = 0
      return tasks.room()
    }
    for (const [i, { name, content, size }] of metas.entries()) {
      const standing = found[i]
      if (!content || !standing?.stats.isFile() || Number(standing.stats.size) !== size) continue
      standing.isRight = true
      try {
        for await (const part of this.tree.parts(content)) {
          if (!standing.isRight) break
          if (batch.at(-1)?.standing !== standing) batch.push({ path: `${folder}/${name}`, parts: [], standing })
          batch.at(-1)!.parts.push(part)
          bytes += part.length
          if (bytes >= JOB_BYTES || batch.length >= JOB_FILES) await send()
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

/** Two names of one inode are hard links, and no collision, if the folder really lists both. */
function hasNames(folder: string, names: string[]): boolean {
  const listed = readdirSync(osPath(folder), 'buffer').map(nameFromBytes)
  return names.every((name) => listed.includes(name))
}
