import { collect, MiB } from '@larder/core'
import { MemoryStore } from '@larder/stores'
import { backupTree, inspect, keysOf, noise, quickRepo, WatchedStore } from '../../support.ts'

export const NO_WASTE = { maxUnused: { bytes: 0 } }
/** Packs so small that those of the tests do not count as small ones to be merged. */
export const SMALL_PACKS = { packSize: MiB }

/** Files that do not compress, and that no other `name` shares. */
export const files = (name, count, size = 50_000) =>
  Object.fromEntries(
    Array.from({ length: count }, (_, i) => [`${name}${String(i).padStart(3, '0')}`, noise(size, `${name} ${i}`)]),
  )

export const only = (tree, keep) => Object.fromEntries(Object.entries(tree).filter((_, i) => keep(i)))

export const sizeOf = async (store, prefix = '') =>
  (await collect(store.list(prefix))).reduce((sum, { size }) => sum + size, 0)

/** A repository on a watched store, whose clock runs `clock.days` ahead of the client's. */
export async function setUp(options = {}) {
  const clock = { days: 0 }
  const store = new WatchedStore(new MemoryStore(() => new Date(Date.now() + clock.days * 86_400_000)))
  const repository = await quickRepo({ store, ...options })
  const save = async (tree, options = {}) =>
    (await backupTree(repository, tree, { ...SMALL_PACKS, ...options })).snapshot
  const forget = (id) => store.delete(`snapshot/${id}`)
  return {
    clock,
    store,
    repository,
    save,
    forget,
    /** Backs up each tree in turn, and forgets all but the last. */
    async history(...trees) {
      const ids = []
      for (const tree of trees) ids.push(await save(tree))
      for (const id of ids.slice(0, -1)) await forget(id)
      return ids.at(-1)
    },
    dataPacks: async () => (await inspect(repository)).packs.data.packs,
    markers: async () => (await keysOf(store)).filter((key) => /^(lease|claim|retire)\//.test(key)),
    flip(key, at) {
      store.inner.objects.get(key).bytes[at] ^= 1
    },
  }
}
