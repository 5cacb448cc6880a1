import {
  CONFIG_KEY,
  type Config,
  DEFAULT_ARGON2_COST,
  DEFAULT_CHUNK_SIZES,
  encodeConfig,
  encodeSlot,
  generateSecrets,
  Keys,
  LarderError,
  type ObjectStore,
  OPEN_SLOT_KEY,
  objectKey,
  parityKey,
  passwordKey,
  putListed,
  Repository,
  type RepositoryOptions,
  refuseForeign,
  type Slot,
  type SlotLock,
  throwIfAborted,
  unlock,
} from '@larder/core'
import { checkAsOf, listHistories, storeAsOf } from './as-of.ts'
import { type CredentialOptions, credentialOf } from './credential.ts'
import { type Environment, type EnvironmentOptions, environmentOf, type OperationOptions } from './environment.ts'
import { parityOf, withParity } from './parity-store.ts'
import { unpinned } from './unpinned.ts'
import { chosenKey, heldRepository, refusalToBuildOver, withOtherTime, withWayBack } from './way-back.ts'

export interface OpenOptions extends EnvironmentOptions, CredentialOptions {
  signal?: AbortSignal
  store: ObjectStore
  /** Called if no credential is given and the repository has no open slot. */
  askPassword?(): Promise<string>
  /** Refuses any other repository. At least the first 16 digits. */
  repositoryId?: string
  /** Opens a versioned bucket as it was then, by the store's clock. Whatever would write to it is refused. */
  asOf?: Date
  /** For `repair` alone: opens the repository even if its config is missing or damaged. */
  repairing?: boolean
}

export interface InitOptions extends EnvironmentOptions {
  signal?: AbortSignal
  store: ObjectStore
  /** `null` makes a repository that anyone with access to the store can open. A function is called once the place is known to be empty. */
  password: string | null | (() => Promise<string>)
  /** Creates it even where a versioned bucket has the old versions of a deleted repository. */
  afresh?: boolean
  /** Keeps parity beside each object, which heals a bad run of 64 KiB in it. By default as the store says: on in a folder. */
  parity?: boolean
}

/** An unlocked repository. It holds the keys and nothing that can go stale: each operation starts cold. */
export interface OpenRepository {
  readonly id: string
  readonly store: ObjectStore
}

/** What an `OpenRepository` stands for. It is kept apart so that logging the handle shows no secret. */
export interface Session extends Environment {
  store: ObjectStore
  keys: Keys
  slot: Slot
  config: Config
  /** `config` holds the defaults, and only repair may go on. */
  configIsLost?: boolean
}

const sessions = new WeakMap<OpenRepository, Session>()

export function handleFor(session: Session): OpenRepository {
  const handle = { id: session.keys.repositoryId, store: session.store }
  sessions.set(handle, session)
  return handle
}

export function abortable(store: ObjectStore, signal: AbortSignal | undefined): ObjectStore {
  throwIfAborted(signal)
  return (signal && store.withSignal?.(signal)) ?? store
}

/** The start of every operation. */
export function begin(
  handle: OpenRepository,
  { signal }: OperationOptions,
  options?: RepositoryOptions,
): { session: Session; repo: Repository } {
  const session = sessions.get(handle)
  if (!session) throw new LarderError('USAGE', 'Pass the result of openRepository or initRepository.')
  const store = withParity(abortable(session.store, signal), session.log)
  return { session, repo: new Repository({ ...session, store, signal }, options) }
}

export function pinnedIdOf(options: Pick<OpenOptions, 'repositoryId'>): string | undefined {
  const repositoryId = options.repositoryId?.toLowerCase()
  if (repositoryId !== undefined && !/^[0-9a-f]{16,64}$/.test(repositoryId)) {
    throw new LarderError('USAGE', 'A repository id is 64 hex digits, of which at least the first 16 must be given.')
  }
  return repositoryId
}

export async function openRepository(options: OpenOptions): Promise<OpenRepository> {
  const { askPassword, asOf } = options
  checkAsOf(asOf)
  const environment = environmentOf(options)

  const repositoryId = pinnedIdOf(options)
  const present = abortable(options.store, options.signal)
  const histories = asOf && (await listHistories(present))
  const shown = histories ? storeAsOf(options.store, histories, asOf) : options.store

  const credential = await credentialOf(options)
  const { keys, slot, config } = await unlock({
    ...environment,
    store: abortable(shown, options.signal),
    credential,
    askPassword,
    repositoryId,
    withoutConfig: options.repairing,
  }).catch(async (error) => {
    throw histories ? withOtherTime(error, shown, histories) : await withWayBack(error, present, environment.log)
  })

  const store = slot.lock.type === 'age' && repositoryId === undefined ? unpinned(shown) : shown
  const defaults = { id: keys.repositoryId, created: slot.created, chunker: DEFAULT_CHUNK_SIZES }
  return handleFor({ ...environment, store, keys, slot, config: config ?? defaults, configIsLost: !config })
}

/** Creates a repository in a place that holds nothing. */
export async function initRepository(options: InitOptions): Promise<OpenRepository> {
  const store = abortable(options.store, options.signal)
  const environment = environmentOf(options)
  const { primitives, clock } = environment
  const { parity = options.store.parityByDefault ?? false } = options
  if (typeof parity !== 'boolean') throw new LarderError('USAGE', 'The option "parity" must be true or false.')

  await refuseUnlessEmpty(store)
  const hasPast = await heldRepository(store, environment.log)
  if (hasPast && options.afresh !== true) throw refusalToBuildOver(store)

  const password = typeof options.password === 'function' ? await options.password() : options.password
  if (password !== null && (typeof password !== 'string' || password === '')) {
    throw new LarderError(
      'USAGE',
      'The password is missing or empty. Give one, or null for a repository that has none.',
    )
  }

  const keys = new Keys(primitives, generateSecrets(primitives))
  const created = clock.now()
  const lock = { type: 'password', salt: primitives.random(16), cost: DEFAULT_ARGON2_COST } satisfies SlotLock
  const slot =
    password === null
      ? encodeSlot(keys, { access: 'full', created, lock: { type: 'open' } }, OPEN_SLOT_KEY)
      : encodeSlot(keys, { access: 'full', created, lock }, await passwordKey(primitives, password, lock))
  const config = { id: keys.repositoryId, created, chunker: DEFAULT_CHUNK_SIZES }

  throwIfAborted(options.signal)

  // Two runs may both have found the place empty, each with secrets of its own. If both wrote `config`, one would be
  // left with a key that does not fit it. So each stores its slot, waits until it is listed, and only then looks for
  // other slots: at least one of the two sees the other's, and gives up.
  const slotKey = objectKey('keys', slot.id)
  const context = { store, clock, signal: options.signal }
  await putListed(context, slotKey, slot.bytes)
  for await (const { key } of store.list('keys/')) {
    if (key === slotKey) continue
    await store.delete(slotKey)
    throw new LarderError('NOT_EMPTY', `Another run is creating a repository at ${store.location}. Try again.`)
  }

  if (hasPast) await store.put(chosenKey(keys.repositoryId), new Uint8Array())

  // Parity comes first, so that an init that is cut short leaves no repository that lacks it in silence.
  const configBytes = encodeConfig(config, keys)
  if (parity) {
    await putListed(context, parityKey(slotKey), parityOf(slotKey, slot.bytes))
    await putListed(context, parityKey(CONFIG_KEY), parityOf(CONFIG_KEY, configBytes))
  }
  await putListed(context, CONFIG_KEY, configBytes)
  return handleFor({ ...environment, store: options.store, keys, slot, config })
}

async function refuseUnlessEmpty(store: ObjectStore): Promise<void> {
  for await (const { key } of store.list('')) {
    await refuseForeign(store)
    const config = await store.get(CONFIG_KEY, { offset: 0, length: 1 })
    const why = config ? 'already holds a repository' : `is not empty (it holds ${key})`
    throw new LarderError('NOT_EMPTY', `${store.location} ${why}, so nothing was changed: choose a new or empty place.`)
  }
}
