/** Restores a sample of a snapshot to a temporary folder, and compares it with the files that it was made from. */
import { chmod, lstat, mkdtemp, open, readdir, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import {
  type EntryInfo,
  LarderError,
  listEntries,
  type OpenRepository,
  readFile,
  restore,
  type SnapshotInfo,
} from '@larder/engine'
import { systemPath } from '../input/names.ts'
import type { Io } from '../process/io.ts'
import { isBeneath } from './plan.ts'

export interface RestoreTest {
  filesRestored: number
  /** The others have changed since the backup, or are not on this machine. */
  filesCompared: number
}

const MOST_FILES = 100
const MOST_BYTES = 32 * 2 ** 20
const MOST_LISTED = 50_000

export async function testRestore(repository: OpenRepository, snapshot: SnapshotInfo, io: Io): Promise<RestoreTest> {
  const choice = { snapshot: snapshot.id, signal: io.signal }
  const files: EntryInfo[] = []
  for await (const entry of listEntries(repository, { ...choice, recursive: true })) {
    if (entry.type === 'file' && !entry.problem) files.push(entry)
    if (files.length === MOST_LISTED) break
  }
  if (files.length === 0) throw new LarderError('EMPTY_SOURCE', 'The backup holds no file. Is the disk mounted?')

  const root = snapshot.source.type === 'local' ? await rootOf(snapshot.source.paths) : undefined
  const sample = sampleOf(files)
  if (sample.length === 0) {
    const [large] = files as [EntryInfo]
    const start = await firstBytes(readFile(repository, { ...choice, path: large.path }))
    return { filesRestored: 1, filesCompared: Number(await compare(root, large, start)) }
  }

  const scratch = await mkdtemp(join(io.env.TMPDIR || tmpdir(), 'larder-setup-'))
  try {
    const target = join(scratch, 'restored')
    const { errors } = await restore(repository, { ...choice, target, paths: sample.map(({ path }) => path) })
    const damaged = errors.find(({ damage }) => damage)
    if (damaged) throw new LarderError('DAMAGED', `The test restore failed at ${damaged.path}: ${damaged.message}`)

    let filesCompared = 0
    for (const entry of sample) {
      const restored = await startOf(join(target, entry.path))
      if (restored?.length !== entry.size) {
        const why = errors[0]?.message ?? `Is there room in ${dirname(scratch)}?`
        throw new LarderError('TARGET_FAILED', `The test restore did not bring back ${entry.path}. ${why}`)
      }
      if (await compare(root, entry, restored)) filesCompared++
    }
    return { filesRestored: sample.length, filesCompared }
  } finally {
    await remove(systemPath(scratch))
  }
}

/** Spread over the whole list, so that it is not all from one folder. */
function sampleOf(files: readonly EntryInfo[]): EntryInfo[] {
  const small = files.filter(({ size }) => size <= MOST_BYTES)
  const step = Math.ceil(small.length / MOST_FILES)
  const sample: EntryInfo[] = []
  let bytes = 0
  for (const [at, file] of small.entries()) {
    if (at % step !== 0 || bytes + file.size > MOST_BYTES) continue
    sample.push(file)
    bytes += file.size
  }
  return sample
}

/** Resolves with whether the original was there to compare with, as it had been saved. Throws if they differ. */
async function compare(root: string | undefined, entry: EntryInfo, restored: Buffer): Promise<boolean> {
  if (root === undefined) return false
  const path = join(root, entry.path)
  const original = await startOf(path)
  const now = await lstat(systemPath(path)).catch(() => undefined)
  if (!original || now?.size !== entry.size || Math.abs(+now.mtime - +entry.mtime) > 1) return false
  if (original.equals(restored)) return true
  throw new LarderError(
    'SOURCE_FAILED',
    `The test restore of ${path} differs from the file, though its size and time are the same. Is a program writing to it?`,
  )
}

/** One folder is the root itself. A file, or several paths, lie beneath it. */
async function rootOf(paths: readonly string[]): Promise<string> {
  let root = paths[0]!
  if ((await lstat(systemPath(root)).catch(() => undefined))?.isFile()) root = dirname(root)
  const holds = (path: string): boolean => path === root || isBeneath(path, root)
  while (!paths.every(holds) && dirname(root) !== root) root = dirname(root)
  return root
}

async function startOf(path: string): Promise<Buffer | undefined> {
  const file = await open(systemPath(path)).catch(() => undefined)
  return file && firstBytes(file.createReadStream())
}

async function firstBytes(pieces: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const kept: Buffer[] = []
  let size = 0
  for await (const piece of pieces) {
    kept.push(Buffer.from(piece))
    size += piece.length
    if (size >= MOST_BYTES) break
  }
  return Buffer.concat(kept).subarray(0, MOST_BYTES)
}

/** A restored folder may be read-only. */
async function remove(folder: Buffer): Promise<void> {
  await chmod(folder, 0o700)
  for (const name of await readdir(folder, 'buffer')) {
    const path = Buffer.concat([folder, Buffer.from('/'), name])
    if ((await lstat(path)).isDirectory()) await remove(path)
  }
  await rm(folder, { recursive: true, force: true })
}
