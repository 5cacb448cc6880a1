/** The seeds whose repository has parity. Damage there excuses no loss, and the last prune must leave parity exact. */
import { encodeParity, equalBytes, isProtected, LarderError, parityKey } from '@larder/core'
import { SCENARIOS, scenarioOf } from './scenarios.ts'

/** Those of the scenarios that ask for it, and a quarter of those that have no scenario. */
export function hasParity(seed) {
  return SCENARIOS[scenarioOf(seed)]?.hasParity ?? seed % 8 === 0
}

/** Spoils a run of bytes in about every second object, of whatever kind. */
export function rot(world) {
  const { bucket, chance, oracle } = world
  oracle.isDamaged = true
  for (const key of bucket.keys('').filter(isProtected)) {
    if (chance.odds(0.5)) continue
    const { bytes } = bucket.objects.get(key)
    const start = chance.below(bytes.length)
    const end = start + 1 + chance.below(bytes.length - start)
    for (let at = start; at < end; at++) bytes[at] ^= 0x55
    world.note('rot', `${key} is wrong from ${start} to ${end}`)
  }
}

/** As a folder mends an object in place. Returns the error if there is none to mend. */
export function patchIn(bucket, key, { bytes, ranges }) {
  const stored = bucket.objects.get(key)?.bytes
  if (!stored) return new LarderError('STORE_FAILED', `${key} is gone.`)
  for (const { offset, length } of ranges) stored.set(bytes.subarray(offset, offset + length), offset)
}

/** Against the oracle's sound copies, so that parity over rotten bytes would show. */
export function requireExactParity(world) {
  const { bucket, oracle } = world
  const orphans = new Set(bucket.keys('parity/'))
  for (const key of bucket.keys('').filter(isProtected)) {
    const sound = oracle.archive.read(key)
    const parity = bucket.read(parityKey(key))
    if (!parity) world.fail('parity', `${key} has no parity at the end.`)
    if (!equalBytes(parity, encodeParity(key, sound))) world.fail('parity', `${key} has wrong parity at the end.`)
    if (!equalBytes(bucket.read(key), sound)) world.fail('parity', `${key} is still damaged at the end.`)
    orphans.delete(parityKey(key))
  }
  for (const key of orphans) world.fail('waste', `The last prune left ${key}.`)
}
