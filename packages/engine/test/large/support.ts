/** Small repositories that count as large. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, check } from '../../src/library.ts'
import {
  ALWAYS_SEEK,
  collectingLog,
  memorySource,
  noise,
  quickRepo,
  WatchedStore,
  withLookupCosts,
} from '../support.ts'

export const largeTest = (name, body, costs = {}) =>
  test(name, () => withLookupCosts({ ...ALWAYS_SEEK, ...costs }, body))

export const someFiles = (seed, count = 20) =>
  Object.fromEntries(Array.from({ length: count }, (_, i) => [`file-${i}`, noise(200, `${seed} ${i}`)]))

export const MINE = { ...someFiles('mine'), deep: someFiles('deep') }

/** With one snapshot of `MINE`, and some of another machine. */
export async function setUp(options = {}) {
  const store = new WatchedStore()
  const log = collectingLog()
  const repository = await quickRepo({ store, log, ...options })

  const save = async (tree, { account = 'mine', by = repository, ...more } = {}) => {
    const source = memorySource(tree, { account })
    return { ...(await backup(by, { source, ...more })), opened: source.opened }
  }
  const first = await save(MINE)
  const myPacks = store.callsTo('put', 'pack/data/').map(({ key }) => key)
  for (let night = 0; night < 6; night++) await save(someFiles(`other ${night}`, 30), { account: 'other' })

  store.calls.length = 0
  return { store, log, repository, save, first, myPacks }
}

export function loadedWholeIndex(store) {
  return (
    store.callsTo('get', 'index/data/').length > 0 ||
    store.callsTo('list').some(({ key }) => /^pack\/(data\/)?$/.test(key))
  )
}

export async function assertSound(repository) {
  assert.equal((await check(repository, { readDataPercent: 100 })).errors, [])
}
