import { Keys, type Secrets } from '../crypto/keys.ts'
import type { Primitives } from '../crypto/primitives.ts'
import { hasCode, isLocalFault, LarderError } from '../errors.ts'
import { type Config, decodeConfig, haveSameMac, isMisnumbered, verifyConfig } from '../format/config.ts'
import { decodeSlot, OPEN_SLOT_KEY, openSlot, passwordKey, phraseKey, type Slot } from '../format/slot.ts'
import { CONFIG_KEY, type Listed, listFolder } from '../layout.ts'
import { LIMITS } from '../limits.ts'
import { getVerified, type Reading, readAgain, readVerified, wholeObject } from '../read/verified.ts'
import { getBounded, type ObjectStore, REQUEST_WIDTH } from '../store.ts'
import { later, mapLimit } from '../util/async.ts'
import type { Log } from './context.ts'
import { refuseForeign } from './foreign.ts'

export type Credential =
  | { type: 'password'; password: string }
  | { type: 'recovery'; entropy: Uint8Array }
  /** `open` decrypts an age file, or resolves with `undefined` if it is for someone else. */
  | { type: 'age'; open(envelope: Uint8Array): Promise<Uint8Array | undefined> }

export interface UnlockOptions {
  store: ObjectStore
  primitives: Primitives
  log: Log
  /** With one, only slots of its type are tried: a store could swap in an open repository of its own. */
  credential?: Credential
  /** Called when there is no credential and no open slot. */
  askPassword?: () => Promise<string>
  /** Refuses any repository whose id does not start with this. */
  repositoryId?: string
  /** For repair: go on when `config` is missing or damaged. */
  withoutConfig?: boolean
}

export interface Unlocked {
  keys: Keys
  slot: Slot
  /** Absent only with `withoutConfig`. */
  config?: Config
}

const CREDENTIAL_NAMES = { password: 'password', recovery: 'recovery phrase', age: 'age identity' }

export async function readSlots(
  { store, primitives, log }: Pick<UnlockOptions, 'store' | 'primitives' | 'log'>,
  listing: readonly Listed[],
): Promise<{ slots: Slot[]; faults: Map<string, LarderError> }> {
  if (listing.length > LIMITS.keySlots) {
    throw new LarderError('LIMIT', `The repository has more than ${LIMITS.keySlots} key slots. Remove some from keys/.`)
  }

  const slots: Slot[] = []
  const faults = new Map<string, LarderError>()
  await mapLimit(listing, REQUEST_WIDTH, async ({ key, id }) => {
    try {
      const decode = (bytes: Uint8Array): Slot => decodeSlot(primitives, id, bytes)
      const slot = await getVerified({ store, log }, key, LIMITS.plainObject, decode)
      if (slot) slots.push(slot)
    } catch (error) {
      if (!isLocalFault(error)) throw error
      faults.set(id, error)
    }
  })

  // Full slots first, in case one password opens both kinds; then the oldest, which is most often the one in use.
  slots.sort((a, b) => b.access.localeCompare(a.access) || +a.created - +b.created || a.id.localeCompare(b.id))
  return { slots, faults }
}

export async function unlock(options: UnlockOptions): Promise<Unlocked> {
  const listing = later(listFolder(options.store, 'keys'))
  let stored: StoredConfig | undefined
  try {
    stored = await readConfig(options, listing)
  } catch (error) {
    const opened = hasCode(error, 'NEWER_FORMAT') && (await openIfMisnumbered(options, listing).catch(() => undefined))
    if (!opened) throw error
    configFault(options, "The repository's config is damaged: its format number fails authentication.")
    return opened
  }
  return openWith(options, listing, stored)
}

/** Only the key tells a flipped digit from a newer format, and only repair asks for a password to learn that. */
async function openIfMisnumbered(options: UnlockOptions, listing: Promise<Listed[]>): Promise<Unlocked | undefined> {
  const askPassword = options.withoutConfig ? options.askPassword : undefined
  const opened = await openWith({ ...options, askPassword }, listing, undefined)
  const bytes = await getBounded(options.store, CONFIG_KEY, LIMITS.plainObject)
  return bytes && isMisnumbered(bytes, opened.keys) ? opened : undefined
}

async function openWith(
  options: UnlockOptions,
  listing: Promise<Listed[]>,
  stored: StoredConfig | undefined,
): Promise<Unlocked> {
  const { store, primitives, log } = options
  const { slots, faults } = await readSlots(options, await listing)
  let [fault] = faults.values()
  if (slots.length === 0) {
    throw fault ?? new LarderError('DAMAGED', `The repository at ${store.location} has no key slot left under keys/.`)
  }

  const isOpen = slots.some((slot) => slot.lock.type === 'open')
  const credential = options.credential ?? (isOpen ? undefined : await ask(options))
  let stranger: Unlocked | undefined
  for (const slot of slots) {
    const slotKey = await slotKeyFor(slot, credential, primitives)
    let secrets: Secrets | undefined
    try {
      secrets = slotKey && openSlot(primitives, slot, slotKey)
    } catch (error) {
      // Anyone can write an age slot with nonsense in it, and that must not hide the real one.
      if (!isLocalFault(error)) throw error
      fault ??= error
    }

    if (!secrets) continue
    const keys = new Keys(primitives, secrets)
    if (!keys.repositoryId.startsWith(stored?.config.id ?? options.repositoryId ?? '')) {
      // A slot from another repository, or a damaged config: a later slot may tell which.
      stranger ??= { keys, slot }
      continue
    }
    if (fault) log.warn(`${fault.message} Another slot opened the repository.`)
    return finish(options, { keys, slot }, stored)
  }

  if (stranger) return finish(options, stranger, stored)
  if (fault) throw new LarderError(fault.code, `${fault.message} No other slot opens with what was given.`)
  const name = CREDENTIAL_NAMES[credential?.type ?? 'password']
  const message = isOpen
    ? `No key slot takes this ${name}. The repository needs none: leave it out if that is what you expect.`
    : `The ${name} is wrong for the repository at ${store.location}.`
  throw new LarderError('WRONG_PASSWORD', message)
}

interface StoredConfig {
  bytes: Uint8Array
  config: Config
}

/** Without `keys`, the config is only decoded. */
function configReading(options: UnlockOptions, keys?: Keys): Reading<StoredConfig> {
  let newer: { bytes: Uint8Array; error: LarderError } | undefined
  return wholeObject(options, CONFIG_KEY, LIMITS.plainObject, (bytes) => {
    // Stale parity must not turn a newer format into this one. A flipped digit leaves the MAC as it was.
    if (newer && !haveSameMac(newer.bytes, bytes)) throw newer.error
    try {
      const config = decodeConfig(bytes)
      if (keys) verifyConfig(bytes, keys)
      return { bytes, config }
    } catch (error) {
      if (hasCode(error, 'NEWER_FORMAT')) newer = { bytes, error }
      throw error
    }
  })
}

async function readConfig(options: UnlockOptions, slots: Promise<Listed[]>): Promise<StoredConfig | undefined> {
  const { store } = options
  let problem = "The repository's config is missing."
  try {
    const stored = await readVerified(options, configReading(options))
    if (stored) return stored
  } catch (error) {
    if (!hasCode(error, 'DAMAGED')) throw error
    problem = error.message
  }

  await refuseForeign(store, 'NO_REPOSITORY')
  if ((await slots).length > 0) return configFault(options, problem)
  throw new LarderError(
    'NO_REPOSITORY',
    `There is no repository at ${store.location}: check the location, or create one with "larder init".`,
  )
}

function configFault(options: UnlockOptions, message: string): undefined {
  if (!options.withoutConfig) throw new LarderError('DAMAGED', `${message} "larder repair" writes it again.`)
}

async function finish(options: UnlockOptions, opened: Unlocked, stored: StoredConfig | undefined): Promise<Unlocked> {
  const { repositoryId } = opened.keys
  if (options.repositoryId !== undefined && !repositoryId.startsWith(options.repositoryId)) {
    throw new LarderError(
      'WRONG_REPOSITORY',
      `The repository at ${options.store.location} has the id ${repositoryId}, not the one that was asked for.`,
    )
  }

  if (!stored) return opened
  try {
    return { ...opened, config: await authenticated(options, stored, opened.keys) }
  } catch (error) {
    if (!hasCode(error, 'DAMAGED')) throw error
    configFault(options, error.message)
    return opened
  }
}

/** The config was read before there was a key, and may have come with a wrong bit that decoding could not notice. */
async function authenticated(options: UnlockOptions, stored: StoredConfig, keys: Keys): Promise<Config> {
  try {
    verifyConfig(stored.bytes, keys)
    return stored.config
  } catch (error) {
    if (!hasCode(error, 'DAMAGED')) throw error
    const again = await readAgain(options, configReading(options, keys))
    if (!again) throw error
    return again.config
  }
}

async function ask({ askPassword }: UnlockOptions): Promise<Credential> {
  if (!askPassword) throw new LarderError('USAGE', 'This repository needs a password, and none was given.')
  return { type: 'password', password: await askPassword() }
}

/** `undefined` if the credential is not of the kind that the slot takes. */
export async function slotKeyFor(
  { lock }: Slot,
  credential: Credential | undefined,
  primitives: Primitives,
): Promise<Uint8Array | undefined> {
  switch (credential?.type) {
    case undefined:
      return lock.type === 'open' ? OPEN_SLOT_KEY : undefined
    case 'password':
      return lock.type === 'password' ? passwordKey(primitives, credential.password, lock) : undefined
    case 'recovery':
      return lock.type === 'recovery' ? phraseKey(credential.entropy) : undefined
    case 'age':
      return lock.type === 'age' ? credential.open(lock.envelope) : undefined
  }
}
