/**
 * Ways to break the protocol from outside, to show that the simulation notices. Each wraps the store of one run, and
 * hides, reorders or replays what that answers, so that the engine acts as if it had left a step out.
 */
import { collect, parseCatalogKey } from '@larder/core'

/** `answer(prefix)` may give a listing to serve in place of the store's own. */
function relisted(store, answer, written = new Map()) {
  return {
    ...store,
    async put(key, bytes) {
      const object = { key, size: bytes.length, modified: new Date(0) }
      await store.put(key, bytes)
      written.set(key, object)
    },
    async *list(prefix) {
      yield* (await answer(prefix)) ?? store.list(prefix)
    },
  }
}

/** Listings show the run's own writes under `folder` at once, as if it did not wait for them. */
function trustingWrites(store, folder, isFaked = (_prefix) => true) {
  const written = new Map()
  const answer = async (prefix) => {
    if (!isFaked(prefix)) return undefined
    const own = [...written.values()].filter(({ key }) => key.startsWith(folder) && key.startsWith(prefix))
    if (own.length === 0) return undefined
    const listed = await collect(store.list(prefix))
    return [...listed, ...own.filter(({ key }) => !listed.some((object) => object.key === key))]
  }
  return relisted(store, answer, written)
}

/** Each view is the run's first, with its own writes added. */
function withFirstView(store) {
  const first = new Map()
  const written = new Map()
  const replay = async (prefix) => {
    if (prefix !== 'retire/' && prefix !== 'pack/') return undefined
    if (!first.has(prefix)) first.set(prefix, await collect(store.list(prefix)))
    return [...first.get(prefix), ...[...written.values()].filter(({ key }) => key.startsWith(prefix))]
  }
  return relisted(store, replay, written)
}

/** Applies a mutation to these operations alone. */
const only = (operations, mutation) => (store, run, world) =>
  operations.includes(run.operation) ? mutation(store, run, world) : store

export const MUTATIONS = {
  'no-claim': (store, { operation }) =>
    operation === 'prune' ? relisted(store, (prefix) => (prefix === 'claim/' ? [] : undefined)) : store,

  'undelete-unclaimed': only(['undelete'], (store) => {
    const unsent = {
      ...store,
      put: async (key, bytes) => (key.startsWith('claim/') ? undefined : store.put(key, bytes)),
    }
    return trustingWrites(unsent, 'claim/')
  }),

  'no-second-view': only(['backup'], withFirstView),

  // For the seeds with lookup tables. Each single pack that the run has once seen goes on being listed.
  'sought-packs-believed': only(['backup'], (store) => {
    const seen = new Map()
    return relisted(store, async (prefix) => {
      if (prefix === 'retire/') return []
      if (!/^pack\/data\/..\/./.test(prefix)) return undefined
      if (!seen.get(prefix)?.length) seen.set(prefix, await collect(store.list(prefix)))
      return seen.get(prefix)
    })
  }),

  // Likewise, but only for the packs of a pack list, which it names by 16 digits.
  'pack-list-believed': only(['backup'], (store, _, { oracle }) =>
    relisted(store, (prefix) =>
      /^pack\/data\/..\/.{16}$/.test(prefix) ? oracle.archive.after(prefix, '') : undefined,
    ),
  ),

  'other-markers-ignored'(store, { operation }) {
    if (operation !== 'prune') return store
    const written = new Map()
    const own = async (prefix) =>
      prefix === 'retire/' ? (await collect(store.list(prefix))).filter(({ key }) => written.has(key)) : undefined
    return relisted(store, own, written)
  },

  'packs-before-markers'(store) {
    const early = []
    return relisted(store, async (prefix) => {
      if (prefix === 'retire/') early[0] = await collect(store.list('pack/'))
      return prefix === 'pack/' ? early.pop() : undefined
    })
  },

  'snapshots-before-claims'(store, { operation }) {
    if (operation !== 'prune') return store
    let early = null
    return relisted(store, async (prefix) => {
      if (prefix === 'claim/') early = await collect(store.list('snapshot/'))
      if (prefix === 'retire/') early = null
      return prefix === 'snapshot/' ? early : undefined
    })
  },

  'claim-not-awaited': only(['backup'], (store) => trustingWrites(store, 'claim/')),

  'snapshot-not-awaited': only(['backup'], (store) => trustingWrites(store, 'snapshot/')),

  'replacement-not-awaited': only(['edit', 'repair'], (store) => trustingWrites(store, 'snapshot/')),

  'packs-not-awaited': only(['backup'], (store) => trustingWrites(store, 'pack/')),

  // The view still has to show them.
  'nodes-not-awaited-before-view': only(['backup'], (store) =>
    trustingWrites(store, 'pack/tree/', (prefix) => prefix !== 'pack/'),
  ),

  'marker-not-awaited': only(['prune'], (store) => trustingWrites(store, 'retire/', (prefix) => prefix !== 'retire/')),

  'copies-not-awaited': only(['prune', 'repair'], (store) => trustingWrites(store, 'pack/')),

  'deletions-not-awaited': only(['prune'], (store, _, { bucket }) =>
    relisted(store, async (prefix) => (await collect(store.list(prefix))).filter(({ key }) => bucket.objects.has(key))),
  ),

  // The catalogs that a new one has merged go as soon as that is written.
  'catalog-not-awaited': only(['backup'], (store) => {
    const put = async (key, bytes) => {
      await store.put(key, bytes)
      const successor = parseCatalogKey(key)
      if (!successor) return

      for (const object of await collect(store.list(`index/${successor.kind}/`))) {
        const { first, last } = parseCatalogKey(object.key)
        if (first >= successor.first && last < successor.last) await store.delete(object.key)
      }
    }
    return { ...store, put }
  }),

  // A wrong bit comes back in each later read, as if there were none.
  'one-read-believed': only(['repair'], (store, _, { bucket }) => {
    const wrongBytes = new Map()
    const get = async (key, range) => {
      const bytes = await store.get(key, range)
      const stored = bucket.read(key, range)
      if (!bytes || !stored) return bytes
      const offset = range?.offset ?? 0
      const at = bytes.findIndex((byte, i) => byte !== stored[i])
      if (at >= 0) wrongBytes.set(key, { at: offset + at, byte: bytes[at] })
      const wrong = wrongBytes.get(key)
      if (wrong && wrong.at >= offset) bytes[wrong.at - offset] = wrong.byte
      return bytes
    }
    return { ...store, get }
  }),

  // A backup never learns that a copy fails, and so counts on it.
  'failed-copy-counted': only(['backup'], (store, _, { oracle }) => {
    const get = async (key, range) => {
      const bytes = await store.get(key, range)
      return bytes && oracle.rotten.has(key) ? oracle.archive.read(key, range) : bytes
    }
    return { ...store, get }
  }),

  'checkpoints-unseen': only(['prune'], (store) =>
    relisted(store, (prefix) => (prefix === 'checkpoint/' ? [] : undefined)),
  ),

  // A resumed backup takes its checkpoint for proof that the data is still there.
  'checkpoint-believed': only(['resume'], withFirstView),

  // The store seems to agree with the date of every snapshot.
  'dates-believed': only(['expire'], (store, _, { oracle }) => {
    const redated = (object) => ({ ...object, modified: oracle.snapshots.get(object.key.split('/')[1]).time })
    return relisted(store, async (prefix) =>
      prefix === 'snapshot/' ? (await collect(store.list(prefix))).map(redated) : undefined,
    )
  }),

  // Each backup vouches that its date was chosen on purpose, so none is doubted for running against the sequence.
  'order-ignored': only(['backup'], (store, run) => {
    run.options = { time: new Date(run.began + run.skew) }
    return store
  }),

  // Snapshots that were deleted can still be read, as if a policy went by the listing alone.
  'deleted-snapshots-counted': only(['expire'], (store, _, { oracle }) => {
    const get = async (key, range) => {
      const bytes = await store.get(key, range)
      return key.startsWith('snapshot/') && oracle.removedAt.has(key) ? oracle.archive.read(key, range) : bytes
    }
    return { ...store, get }
  }),
}
