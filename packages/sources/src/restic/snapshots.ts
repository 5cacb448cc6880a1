import { hash } from 'node:crypto'
import { KiB, mapLimit, REQUEST_WIDTH, timeToDate } from '@larder/core'
import { asDamage, isId, ResticDamage } from './damage.ts'
import { parseTime } from './go.ts'
import { listFiles, type ResticRepository, readDocument } from './repository.ts'

export interface ResticSnapshot {
  id: string
  /** Stands for the backup. Unlike `id`, it stays when restic changes the snapshot's tags or copies it. */
  line: string
  time: Date
  finished: Date
  host: string
  paths: string[]
  tags: string[]
  tree: string
  /** What a snapshot of Larder's has no field for. */
  meta: Record<string, string>
}

export interface ResticSnapshots {
  /** Oldest first. */
  all: ResticSnapshot[]
  /** By id, why the others cannot be read. */
  faults: Map<string, string>
}

/** Every run reads every snapshot, so they must stay small. */
const LONGEST_EXCLUDES = 64 * KiB

export async function readResticSnapshots(repository: ResticRepository): Promise<ResticSnapshots> {
  const all: ResticSnapshot[] = []
  const faults = new Map<string, string>()
  await mapLimit(await listFiles(repository, 'snapshots'), REQUEST_WIDTH, async (file) => {
    try {
      all.push(snapshotOf(file.id, await readDocument(repository, file, 'its file')))
    } catch (error) {
      faults.set(file.id, asDamage(error).message)
    }
  })
  return { all: all.sort((a, b) => +a.time - +b.time || (a.id < b.id ? -1 : 1)), faults }
}

function snapshotOf(id: string, fields: Record<string, unknown>): ResticSnapshot {
  const { tree, hostname, username, program_version: version } = fields
  const nanoseconds = parseTime(fields.time)
  if (nanoseconds === undefined || !isId(tree)) throw new ResticDamage("its file is not in restic's format")

  const time = timeToDate(nanoseconds)
  const host = typeof hostname === 'string' ? hostname : ''
  const paths = textsIn(fields.paths)
  const excludes = textsIn(fields.excludes)
  const { backup_start: start, backup_end: end } = (fields.summary ?? {}) as Record<string, unknown>
  // As a duration, since the user may have chosen the time.
  const took = Number((parseTime(end) ?? 0n) - (parseTime(start) ?? parseTime(end) ?? 0n)) / 1e6

  const meta: Record<string, string> = { 'restic.id': id }
  if (typeof username === 'string') meta['restic.user'] = username
  if (typeof version === 'string') meta['restic.version'] = version
  if (excludes.length > 0 && excludes.join().length <= LONGEST_EXCLUDES)
    meta['restic.excludes'] = JSON.stringify(excludes)

  const line = hash('sha256', JSON.stringify(['restic', `${nanoseconds}`, host, paths, tree]))
  const finished = new Date(+time + Math.max(0, took))
  return { id, line, time, finished, host, paths, tags: textsIn(fields.tags), tree, meta }
}

function textsIn(value: unknown): string[] {
  return Array.isArray(value) ? value.filter((item) => typeof item === 'string' && item !== '') : []
}
