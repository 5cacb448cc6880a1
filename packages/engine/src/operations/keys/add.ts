import {
  type Access,
  DEFAULT_ARGON2_COST,
  decodeSlot,
  encodeSlot,
  getVerified,
  hasCode,
  isCleanText,
  Keys,
  LarderError,
  LIMITS,
  listFolder,
  objectKey,
  openSlot,
  passwordKey,
  phraseKey,
  putListed,
  type Repository,
  type Slot,
  type SlotLock,
  shortId,
} from '@larder/core'
import { removeSlot } from '../../protocol/remove-slot.ts'
import type { OperationOptions } from '../../session/environment.ts'
import { begin, type OpenRepository, type Session } from '../../session/open.ts'
import { loadSlots } from '../../session/slots.ts'
import { describeSlot, type KeyInfo } from './list.ts'

/** A function is called only once the change is known to be allowed. */
export type NewPassword = string | (() => Promise<string>)

/** Give one of `password`, `ageRecipient` and `recovery`. */
export interface AddKeyOptions extends OperationOptions {
  password?: NewPassword
  ageRecipient?: string
  /** Makes a new recovery phrase. */
  recovery?: boolean
  /** The key can back up and list, but cannot decrypt the contents of files. */
  backupOnly?: boolean
  /** At most 200 characters. It is stored unencrypted. */
  label?: string
}

export interface AddKeyResult extends KeyInfo {
  /** With `recovery`. It is stored nowhere, so this is the only chance to keep it. */
  phrase?: string
}

const MOST_LABEL = 200

export async function addKey(repository: OpenRepository, options: AddKeyOptions): Promise<AddKeyResult> {
  const { session, repo } = begin(repository, options)
  const { slot, phrase } = await addSlot(session, repo, options)
  await warnIfOpen(repo)

  const key = describeSlot(session, slot)
  return phrase ? { ...key, phrase } : key
}

export async function warnIfOpen(repo: Repository): Promise<void> {
  // The key is made by now, and a failure here must not lose its phrase.
  const found = await loadSlots(repo).catch(() => undefined)
  const open = found?.slots.find(({ lock }) => lock.type === 'open')
  if (!open) return

  repo.log.warn(
    `The repository stays open: anyone who can read it can restore from it, until "larder key remove ${shortId(open.id)}" removes its open slot.`,
  )
}

/** Resolves only once the stored slot has been listed, read back and opened. `replacing` is a slot that will go. */
export async function addSlot(
  { clock }: Session,
  repo: Repository,
  options: AddKeyOptions,
  replacing?: string,
): Promise<{ slot: Slot; phrase?: string }> {
  const { store, keys } = repo
  keys.requireFull('manage keys')
  checkOptions(options)
  const access = options.backupOnly ? 'backup' : 'full'

  // One slot too many would stop the repository from opening at all.
  const tooMany = new LarderError('LIMIT', `A repository has at most ${LIMITS.keySlots} keys: remove one first.`)
  const before = await listFolder(store, 'keys')
  if (before.length >= LIMITS.keySlots) throw tooMany

  const { lock, slotKey, phrase } = await newLock(repo, access, options, replacing)
  const slot = encodeSlot(keys, { access, created: clock.now(), label: options.label, lock }, slotKey)
  const key = objectKey('keys', slot.id)

  let isStored = false
  try {
    // Opening finds slots by listing them, so no other may go for this one until a listing shows it.
    await putListed(repo, key, slot.bytes)
    isStored = true

    // Two runs may both have counted room for one more. The later one to list sees both slots, and takes its own back.
    const after = await listFolder(store, 'keys')
    if (after.length > LIMITS.keySlots) throw tooMany

    const stored = await getVerified(repo, key, LIMITS.plainObject, (bytes) =>
      decodeSlot(keys.primitives, slot.id, bytes),
    )
    const secrets = stored && openSlot(keys.primitives, stored, slotKey)
    if (!secrets || new Keys(keys.primitives, secrets).repositoryId !== keys.repositoryId) {
      throw new LarderError('STORE_FAILED', 'The store did not give the new key back, so the old keys stay. Try again.')
    }
  } catch (error) {
    // Any other failed write may have taken effect, and left a full key that nobody has.
    if (!isStored && hasCode(error, 'DENIED', 'REFUSED')) throw error

    // Taken back as any slot is, since another run may already count on it.
    await removeSlot(repo, clock, slot.id).catch(() => repo.log.warn(`The unconfirmed slot ${key} may remain.`))
    throw error
  }
  return { slot, phrase }
}

function checkOptions({ password, ageRecipient, recovery, backupOnly, label = '' }: AddKeyOptions): void {
  if ([password !== undefined, ageRecipient !== undefined, recovery].filter(Boolean).length !== 1) {
    throw new LarderError('USAGE', 'A key is one of a password, an age recipient and a recovery phrase: give one.')
  }
  if (recovery && backupOnly) {
    throw new LarderError('USAGE', 'A recovery phrase must be able to restore, so it cannot be backup-only.')
  }
  if ([...label].length > MOST_LABEL || !isCleanText(label)) {
    throw new LarderError('USAGE', `A key's label is Unicode text of at most ${MOST_LABEL} characters.`)
  }
}

async function newLock(
  repo: Repository,
  access: Access,
  { password, ageRecipient }: AddKeyOptions,
  replacing: string | undefined,
): Promise<{ lock: SlotLock; slotKey: Uint8Array; phrase?: string }> {
  const { primitives } = repo.keys
  if (password !== undefined) {
    const text = typeof password === 'function' ? await password() : password
    await checkSharedPassword(repo, access, text, replacing)
    const lock = { type: 'password', salt: primitives.random(16), cost: DEFAULT_ARGON2_COST } satisfies SlotLock
    return { lock, slotKey: await passwordKey(primitives, text, lock) }
  }

  const random = primitives.random(32)
  if (ageRecipient !== undefined) {
    const { wrapForAge } = await import('../../session/age.ts')
    const wrapped = await wrapForAge(ageRecipient, random)
    return { lock: { type: 'age', ...wrapped }, slotKey: random }
  }

  const { formatPhrase } = await import('@larder/core/phrase')
  return { lock: { type: 'recovery' }, slotKey: phraseKey(random), phrase: formatPhrase(random) }
}

/** A backup-only password that also opens a full slot would limit nothing, and a twin would outlive a change. */
async function checkSharedPassword(
  repo: Repository,
  access: Access,
  password: string,
  replacing?: string,
): Promise<void> {
  const { primitives } = repo.keys
  const { slots } = await loadSlots(repo)
  for (const slot of slots) {
    if (slot.id === replacing || slot.lock.type !== 'password') continue

    const slotKey = await passwordKey(primitives, password, slot.lock)
    if (!openSlot(primitives, slot, slotKey)) continue

    if (slot.access !== access) {
      throw new LarderError('REFUSED', 'A full key and a backup-only key cannot share a password: choose another.')
    }
    const id = shortId(slot.id)
    repo.log.warn(`Key ${id} has this password too, and keeps it if you change the new one: "larder key remove ${id}".`)
  }
}
