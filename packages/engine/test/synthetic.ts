/** Large repositories for `scripts/bench`, made in less time than real ones take. */
import { randomBytes } from 'node:crypto'
import { closeSync, mkdirSync, openSync, writeSync } from 'node:fs'
import { dirname, join } from 'node:path'
import {
  byName,
  ContentBuilder,
  chunkLink,
  encodeFooter,
  Footer,
  ID_LENGTH,
  MiB,
  newFilemeta,
  SEAL_OVERHEAD,
  sealTail,
} from '@larder/core'
import { backup, localSource, openRepository, openStore } from '../src/library.ts'
import { withContent } from '../src/operations/backup/recorder.ts'
import { snapshotBody } from '../src/operations/backup/snapshot-body.ts'
import { withEntries } from '../src/pipeline/folders.ts'
import { Pipeline } from '../src/pipeline/pipeline.ts'
import { commit } from '../src/protocol/commit.ts'
import { tidy } from '../src/protocol/markers.ts'
import { begin } from '../src/session/open.ts'

const FRAMES_PER_PACK = 16

const open = async (folder, password) => openRepository({ store: await openStore(folder), password, threads: 0 })

/** Real backups, each after `change(n)`, that share one unlocking. */
export async function addSnapshots(folder, password, source, count, change) {
  const repository = await open(folder, password)
  for (let n = 0; n < count; n++) {
    change(n)
    await backup(repository, { source: localSource([source]) })
  }
}

/**
 * A snapshot of a source whose files are never opened. Its tree, footers and catalogs are real, and its chunks are holes
 * in packs of 16 MiB. As after the first release, there is no lookup table and no pack list.
 */
export async function addHollowSnapshot(folder, password, source, chunkSize) {
  const { session, repo } = begin(await open(folder, password), {})
  await Promise.all([repo.loadSnapshots(), repo.takeView()])
  const pipeline = new Pipeline(session, repo)
  const chunks = hollowChunks(folder, pipeline, chunkSize)

  const recordOf = async (entry) => {
    const record = newFilemeta(entry)
    if (entry.type === 'dir') {
      const entries = []
      for (const child of await entry.list()) entries.push(await recordOf(child))
      await pipeline.tasks.room()
      return withEntries(pipeline, record, entries.sort(byName))
    }

    const builder = new ContentBuilder((bytes) => pipeline.writers.tree.put('content', bytes))
    for (let size = 0; size < entry.size; size += chunkSize)
      builder.add({ link: chunks.next().value, length: chunkSize })
    return withContent(record, builder.finish())
  }
  const root = await recordOf((await source.read()).root)
  await pipeline.flush()

  const run = { session, pipeline, options: {}, info: await source.describe(), history: [], started: new Date() }
  const { claim } = await commit(pipeline, snapshotBody(run, { root, gaps: [], gapCount: 0, state: {} }))
  await tidy(repo, [claim])
  for (const index of [repo.packs.data, repo.packs.tree]) await index.catalogs.save(index.records())
  await pipeline.close()
}

/** Gives links without end, and writes each pack before its first. */
function* hollowChunks(folder, { repo, dataKey }, chunkSize) {
  const perFrame = MiB / chunkSize
  for (;;) {
    const ids = randomBytes(FRAMES_PER_PACK * perFrame * ID_LENGTH)
    const frames = Array.from({ length: FRAMES_PER_PACK }, (_, frame) => ({
      sealedLength: MiB + SEAL_OVERHEAD,
      level: 3,
      ids: ids.subarray(frame * perFrame * ID_LENGTH, (frame + 1) * perFrame * ID_LENGTH),
      lengths: new Array(perFrame).fill(chunkSize),
    }))
    const header = { kind: 'data', generation: 1, ephemeral: dataKey.ephemeral }
    const footer = new Footer(encodeFooter(header, frames), 'a pack')
    const tail = sealTail(repo.keys, footer.bytes, footer.framesEnd, false)

    const stored = { size: footer.framesEnd + tail.length, modified: new Date() }
    const path = join(folder, repo.packs.data.add(randomBytes(32).toString('hex'), footer, stored.size, stored).key)
    mkdirSync(dirname(path), { recursive: true })
    const file = openSync(path, 'wx')
    writeSync(file, tail, 0, tail.length, footer.framesEnd)
    closeSync(file)

    for (let at = 0; at < ids.length; at += ID_LENGTH) yield chunkLink(ids, at)
  }
}
