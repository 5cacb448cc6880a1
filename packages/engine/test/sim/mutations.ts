/**
 * Ways to break the protocol from outside, to show that the simulation notices. Each wraps the store of one run, and
 * hides, reorders or replays listings so that the engine acts as if it had left a step out.
 */
import { collect } from '@larder/core'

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

export const MUTATIONS = {
  'no-claim': (store, operation) =>
    operation === 'prune' ? relisted(store, (prefix) => (prefix === 'claim/' ? [] : undefined)) : store,

  'no-second-view'(store, operation) {
    if (operation !== 'backup') return store
    const [first, written] = [new Map(), new Map()]
    const replay = async (prefix) => {
      if (prefix !== 'retire/' && prefix !== 'pack/') return undefined
      if (!first.has(prefix)) first.set(prefix, await collect(store.list(prefix)))
      return [...first.get(prefix), ...[...written.values()].filter(({ key }) => key.startsWith(prefix))]
    }
    return relisted(store, replay, written)
  },

  'other-markers-ignored'(store, operation) {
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

  'snapshots-before-claims'(store, operation) {
    if (operation !== 'prune') return store
    let early = null
    return relisted(store, async (prefix) => {
      if (prefix === 'claim/') early = await collect(store.list('snapshot/'))
      if (prefix === 'retire/') early = null
      return prefix === 'snapshot/' ? early : undefined
    })
  },
}
