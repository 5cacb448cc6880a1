import { writeFile } from 'node:fs/promises'
import {
  encodeSlot,
  OPEN_SLOT_KEY,
  objectKey,
  sourceKey,
  toHex,
  utf8,
  writeMarker,
} from '../../packages/core/src/index.ts'
import { addKey, backup, initRepository, type OpenRepository, openStore } from '../../packages/engine/src/library.ts'
import * as fixture from './test-helpers.js'

/** The source is in memory, so that nothing of the machine that runs this gets into the fixture. */
export async function writeFixture(folder: string): Promise<void> {
  const repo = await initRepository({ store: await openStore(folder), password: fixture.FIXTURE_PASSWORD, threads: 0 })
  for (const { tree, options } of fixture.FIXTURE_SNAPSHOTS) {
    const source = fixture.memorySource(tree, { account: 'fixture', paths: ['/fixture'] })
    const { snapshot, errors } = await backup(repo, { source, ...options })
    if (errors.length > 0) throw new Error(`${errors[0].path}: ${errors[0].message}`)
    console.log(`Wrote snapshot ${snapshot}`)
  }

  for (const count of fixture.FIXTURE_GAP_COUNTS) {
    const info = { account: 'gaps', paths: [`/${count}`], name: 'With gaps' }
    const { describe, read } = fixture.memorySource(fixture.treeWithGaps(count), info)
    const source = { describe, read: async () => ({ ...(await read()), state: () => ({ token: 'next' }) }) }
    await backup(repo, { source, time: new Date('2025-01-01T00:00:00Z'), exclude: ['*.tmp'], job: `job-${count}` })
  }

  await addKey(repo, { password: fixture.FIXTURE_BACKUP_PASSWORD, backupOnly: true, label: 'Backup only' })
  await addKey(repo, { ageRecipient: fixture.FIXTURE_RECIPIENT })
  const { phrase } = await addKey(repo, { recovery: true })
  await writeFile(`${folder}.phrase`, `${phrase}\n`)

  await writeByHand(repo)
}

/** An open slot beside the others, and the markers that a backup and a prune leave when killed just before their end. */
async function writeByHand(repository: OpenRepository): Promise<void> {
  const repo = await fixture.inspect(repository)
  const { keys, store } = repo
  const open = encodeSlot(keys, { access: 'full', created: new Date(), lock: { type: 'open' } }, OPEN_SLOT_KEY)
  await store.put(objectKey('keys', open.id), open.bytes)

  const newId = (): string => toHex(keys.primitives.random(32))
  const { id, source, root, gaps, requires } = repo.snapshots.all[0]
  const leaseId = toHex(keys.mac('lease', utf8(sourceKey(source))).subarray(0, 8)) + newId().slice(16)
  await writeMarker(repo, 'lease', leaseId, { source, ephemeral: keys.newDataKey().ephemeral })
  await writeMarker(repo, 'claim', newId(), { root, gaps, requires, snapshot: id })
  await writeMarker(repo, 'retire', newId(), { packs: [newId()], damaged: [] })
  await store.put(`removal/${newId()}-${newId().slice(32)}`, new Uint8Array())
}
