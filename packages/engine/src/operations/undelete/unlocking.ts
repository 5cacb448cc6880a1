/** Opening a repository from old versions, among slots that anybody may have added. */
import {
  type Config,
  type Credential,
  DEFAULT_ARGON2_COST,
  decodeConfig,
  hasCode,
  isGenuineSlot,
  Keys,
  LarderError,
  openSlot,
  type Primitives,
  type Slot,
  slotKeyFor,
  throwIfAborted,
  verifyConfig,
} from '@larder/core'
import type { ConfigVersion, Occupants } from './occupants.ts'
import { firstWritten } from './past.ts'
import type { OldSlot } from './slots.ts'

/** Once the credential has opened something, so many more slots are tried for a better one. Each may take Argon2. */
const MOST_FURTHER_TRIES = 32

export interface Opened {
  keys: Keys
  slot: Slot
}

export interface Unlocking {
  location: string
  primitives: Primitives
  signal?: AbortSignal
  credential?: Credential
  askPassword?(): Promise<string>
  slots: readonly OldSlot[]
  /** The starts of the ids that will do, best first. */
  wanted: readonly string[]
}

export async function unlockFromVersions(unlocking: Unlocking): Promise<Opened> {
  const { location, wanted, askPassword } = unlocking
  let { credential } = unlocking
  if (!credential) {
    // An open repository that somebody put on top must not keep the password from being asked for.
    const open = await bestOpened(unlocking, undefined)
    if (open?.keys.repositoryId.startsWith(wanted[0]!)) return open
    if (!askPassword) throw new LarderError('USAGE', 'This repository needs a password, and none was given.')
    credential = { type: 'password', password: await askPassword() }
  }

  const opened = await bestOpened(unlocking, credential)
  if (opened) return opened
  const which = wanted.includes('') ? 'any repository' : `the repository ${wanted[0]}`
  throw new LarderError(
    'WRONG_PASSWORD',
    `What was given opens no old or present key of ${which} at ${location}. Check it, and any --as-of or --repo-id.`,
  )
}

async function bestOpened(unlocking: Unlocking, credential: Credential | undefined): Promise<Opened | undefined> {
  const { primitives, wanted, signal } = unlocking
  const placeOf = ({ keys }: Opened): number => wanted.findIndex((id) => keys.repositoryId.startsWith(id))
  const rankOf = (opened: Opened): number => 2 * placeOf(opened) + (opened.keys.full ? 0 : 1)

  let best: Opened | undefined
  let furtherTries = 0
  for (const { value: slot } of unlocking.slots.toSorted(likeliestFirst)) {
    throwIfAborted(signal)
    if (slot.lock.type !== (credential?.type ?? 'open')) continue
    if (best) {
      if (rankOf(best) === 0 || furtherTries === MOST_FURTHER_TRIES || isCostly(slot)) break
      if (best.keys.full && isGenuineSlot(best.keys, slot)) continue
      furtherTries++
    }

    const keys = await tryToOpen(primitives, slot, credential)
    const opened = keys && { keys, slot }
    if (opened && placeOf(opened) >= 0 && (!best || rankOf(opened) < rankOf(best))) best = opened
  }
  return best
}

async function tryToOpen(
  primitives: Primitives,
  slot: Slot,
  credential: Credential | undefined,
): Promise<Keys | undefined> {
  const slotKey = await slotKeyFor(slot, credential, primitives)
  try {
    const secrets = slotKey && openSlot(primitives, slot, slotKey)
    return secrets && new Keys(primitives, secrets)
  } catch (error) {
    if (!hasCode(error, 'DAMAGED')) throw error
    return undefined
  }
}

/** By the store's dates, which an attacker cannot choose: the owner's slots are older than a flood of others. */
function likeliestFirst(a: OldSlot, b: OldSlot): number {
  return (
    Number(isCostly(a.value)) - Number(isCostly(b.value)) ||
    Number(a.wasRemoved) - Number(b.wasRemoved) ||
    +firstWritten(a.history) - +firstWritten(b.history)
  )
}

/** Larder writes no such slot, and each try could take a minute. */
function isCostly({ lock }: Slot): boolean {
  if (lock.type !== 'password') return false
  return lock.cost.memory * lock.cost.passes > DEFAULT_ARGON2_COST.memory * DEFAULT_ARGON2_COST.passes
}

/** The newest genuine version, if there is one from before `asOf`, and else the newest of all. */
export function genuineConfig(
  { configs }: Occupants,
  keys: Keys,
  asOf: Date | undefined,
): (ConfigVersion & { config: Config }) | undefined {
  const early = configs.filter(({ version }) => asOf !== undefined && version.modified <= asOf)
  for (const candidate of [...early, ...configs]) {
    try {
      verifyConfig(candidate.bytes, keys)
      return { ...candidate, config: decodeConfig(candidate.bytes) }
    } catch (error) {
      if (!hasCode(error, 'DAMAGED')) throw error
    }
  }
  return undefined
}
