/** Large repositories for `scripts/bench growth`, made in less time than real ones take. */
import { randomBytes } from 'node:crypto'
import { mkdirSync, truncateSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { encodeFooter, Footer, MiB, SEAL_OVERHEAD } from '@larder/core'
import { backup, localSource, openRepository, openStore } from '../src/library.ts'
import { begin } from '../src/session/open.ts'

const open = async (folder, password) => openRepository({ store: await openStore(folder), password, threads: 0 })

/** Real backups, each after `change(n)`, that share one unlocking. */
export async function addSnapshots(folder, password, source, count, change) {
  const repository = await open(folder, password)
  for (let n = 0; n < count; n++) {
    change(n)
    await backup(repository, { source: localSource([source]) })
  }
}

/** Real catalogs for packs of 16 MiB that are only holes: opening a repository lists its packs, and reads none. */
export async function addBlobs(folder, password, count, size) {
  const { repo } = begin(await open(folder, password), {})
  await repo.loadPacks('data')
  const perFrame = MiB / size
  for (let added = 0; added < count; added += 16 * perFrame) {
    const frames = Array.from({ length: 16 }, () => ({
      sealedLength: MiB + SEAL_OVERHEAD,
      level: 3,
      ids: randomBytes(32 * perFrame),
      lengths: new Array(perFrame).fill(size),
    }))
    const footer = new Footer(
      encodeFooter({ kind: 'data', generation: 1, ephemeral: randomBytes(32) }, frames),
      'a pack',
    )
    const stored = { size: footer.framesEnd + footer.bytes.length, modified: new Date() }
    const path = join(folder, repo.packs.data.add(randomBytes(32).toString('hex'), footer, stored.size, stored).key)
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, '')
    truncateSync(path, stored.size)
  }
  await repo.saveCatalogs()
}
