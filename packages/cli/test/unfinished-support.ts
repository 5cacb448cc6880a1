/** Backups that stop at a checkpoint, without waiting for any time to pass. */
import { noise } from '../../core/test/support.ts'
import { folder } from './harness.ts'

/** More than a backup reads at once, so that it can stop in between. */
export const largeFolder = () =>
  folder(Object.fromEntries(Array.from({ length: 12 }, (_, i) => [`clip${10 + i}`, noise(3 << 20, `clip ${i}`)])))

/** An `Io` whose clock gains a minute at each look. */
export function hurried() {
  let now = Date.now()
  const look = () => {
    now += 60_000
    return new Date(now)
  }
  const clock = { now: look, sleep: async () => {} }
  return { engine: { threads: 0, clock } }
}
