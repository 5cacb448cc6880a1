import { createHash } from 'node:crypto'
import { MemoryStore } from '@larder/stores'
import * as assert from 'uvu/assert'
import { VersionedStore } from '../../../../stores/test/versioned-store.ts'
import { check, initRepository, listSnapshots, openRepository, undelete } from '../../../src/library.ts'
import { nativePrimitives } from '../../../src/native/primitives.ts'
import { backupTree, collectingLog, fileBytes, keysOf } from '../../support.ts'

/** Seeded bytes that do not compress. */
export const noise = (seed, length = 3000) =>
  new Uint8Array(createHash('shake256', { outputLength: length }).update(String(seed)).digest())

/** A versioned bucket whose clock moves a second with each write, and ways to use it as Larder does. */
export function bucket() {
  let now = Date.now()
  const store = new VersionedStore(() => {
    now += 1000
    return new Date(now)
  })
  const log = collectingLog()
  const hashed = []
  const argon2id = async (password, salt) => {
    hashed.push(salt)
    return new Uint8Array(createHash('sha256').update(password).update(salt).digest())
  }
  const clock = { now: () => new Date(now), sleep: async () => {} }
  const base = { store, log, clock, threads: 0, primitives: { ...nativePrimitives(), argon2id }, password: 'secret' }

  const place = {
    store,
    log,
    hashed,
    now: clock.now,
    wait(days) {
      now += days * 86_400_000
    },
    init: (options = {}) => initRepository({ ...base, ...options }),
    open: (options = {}) => openRepository({ ...base, ...options }),
    undelete: (options = {}) => undelete({ ...base, ...options }),

    /** Every version, to show that nothing changed. */
    state: () => [...store.histories.values()].flat().map(({ versionId }) => versionId),

    /** `change(key, bytes)` gives new bytes, or nothing to delete the object. */
    async alter(change = (_key, _bytes) => undefined, prefix = '') {
      for (const key of await keysOf(store, prefix)) store.add(key, await change(key, await store.get(key)))
    },

    /** As a release that does not look for old versions would. */
    async initOnTop(options = {}) {
      store.denied.add('list')
      const repository = await place.init(options)
      store.denied.delete('list')
      return repository
    },

    /** What was moved aside, as a store of its own. */
    async aside() {
      const moved = new MemoryStore()
      for (const key of await keysOf(store, 'aside/'))
        await moved.put(key.replace(/^aside\/\w+\//, ''), await store.get(key))
      return moved
    },

    /** Checks every byte, and that the snapshots are exactly these, each with the file that `save` gave it. */
    async assertHas(snapshots, options = {}) {
      const repository = await place.open(options)
      const listed = (await listSnapshots(repository)).snapshots
      assert.equal(listed.map(({ id }) => id).sort(), snapshots.map(({ id }) => id).sort())
      for (const { id, seed } of snapshots) {
        assert.equal(new Uint8Array(await fileBytes(repository, 'own', { snapshot: id })), noise(seed))
      }
      assert.equal((await check(repository, { readDataPercent: 100 })).errors, [])
    },
  }
  return place
}

/** A snapshot with one file of its own, and one that all share. */
export async function save(repository, seed, more = {}) {
  const { snapshot } = await backupTree(repository, { own: noise(seed), folder: { shared: noise('shared') }, ...more })
  return { id: snapshot, seed }
}

/** A repository with three snapshots. */
export async function stocked(options = {}) {
  const place = bucket()
  const repository = await place.init(options)
  const snapshots = []
  for (const seed of [1, 2, 3]) snapshots.push(await save(repository, seed))
  return { ...place, repository, snapshots }
}

export const idsOf = (things) => things.map((thing) => thing.id ?? thing).sort()
