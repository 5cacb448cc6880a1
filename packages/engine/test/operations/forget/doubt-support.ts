import { Keys } from '@larder/core'
import { MemoryStore } from '@larder/stores'
import { backup, forget } from '../../../src/library.ts'
import { begin, handleFor } from '../../../src/session/open.ts'
import { collectingLog, file, memorySource, quickRepo, WatchedStore } from '../../support.ts'

export const DAY = 24 * 60 * 60 * 1000
export const many = (text, count = 120) =>
  Object.fromEntries(Array.from({ length: count }, (_, i) => [`f${i}`, text + i]))
export const unreadable = file('x', { fingerprint: undefined, open: () => Promise.reject(new Error('denied')) })

/** A repository in which `night` backs up a day later. A folder `sharesClock` with the machine, and a bucket does not. */
export async function world({ sharesClock = false } = {}) {
  const time = { now: Date.UTC(2025, 0, 1), skew: 0 }
  const clock = { now: () => new Date(time.now + time.skew), sleep: async () => {} }
  const storeClock = () => (sharesClock ? clock.now() : new Date(time.now))
  const store = new WatchedStore(new MemoryStore(storeClock))
  const log = collectingLog()
  const repository = await quickRepo({ store, log, clock })
  const { session } = begin(repository, {})
  const backupOnlyKeys = new Keys(session.primitives, { ...session.keys.secrets, reader: undefined })
  const ids = []

  return {
    time,
    store,
    log,
    clock,
    storeClock,
    repository,
    ids,
    backupOnly: handleFor({ ...session, keys: backupOnlyKeys }),
    async night(tree = { f: `${ids.length}` }, { via = repository, days = 1, ...options } = {}) {
      time.now += days * DAY
      const result = await backup(via, { source: memorySource(tree), ...options })
      ids.push(result.snapshot)
      return result
    },
    async nights(count, options = {}) {
      for (let i = 0; i < count; i++) await this.night(undefined, options)
    },
    /** Applies a policy, and gives the nights that stay, with the reasons. */
    async kept(policy, options = {}) {
      const { groups } = await forget(repository, { policy, timezone: 'UTC', ...options })
      const kept = groups.flatMap(({ keep }) => keep).map(({ id, reasons }) => `${ids.indexOf(id)} ${reasons}`)
      return kept.sort((a, b) => Number.parseInt(a, 10) - Number.parseInt(b, 10))
    },
    warnings: () => log.warnings.splice(0).join('\n'),
  }
}
