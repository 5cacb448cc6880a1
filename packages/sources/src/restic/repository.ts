/** Unlocks a restic repository, and reads its files that are not packs. Nothing in this folder writes to the store. */
import { hash } from 'node:crypto'
import {
  collect,
  inspectZstd,
  KiB,
  LarderError,
  type Log,
  MiB,
  type ObjectStore,
  type Primitives,
  type StoredObject,
  shortId,
  throwIfAborted,
} from '@larder/core'
import { type Key, openKeyFile, unseal } from './crypto.ts'
import { asDamage, isId, parseObject, ResticDamage, textOf } from './damage.ts'

export interface ResticContext {
  store: Pick<ObjectStore, 'location' | 'get' | 'list'>
  log: Log
  signal?: AbortSignal
  decompress: Primitives['decompress']
}

export interface ResticRepository extends ResticContext {
  key: Key
}

/** A function is called, if the empty password does not fit, until its answer fits or it throws. */
export type ResticPassword = string | (() => Promise<string>)

export interface ResticFile extends StoredObject {
  id: string
}

const LARGEST_KEY_FILE = 64 * KiB
/** About the longest text that Node can hold. */
export const LARGEST_DOCUMENT = 500 * MiB
/** In version 2, a document that starts with this byte is compressed. */
const COMPRESSED = 2

export async function openRestic(context: ResticContext, password: ResticPassword): Promise<ResticRepository> {
  const { store } = context
  const config = await store.get('config', { offset: 0, length: LARGEST_KEY_FILE })
  const files = await listFiles(context, 'keys')
  if (files.length === 0) throw new LarderError('NO_REPOSITORY', `There is no restic repository at ${store.location}.`)

  let key = await tryKeys(context, files, typeof password === 'string' ? password : '')
  while (!(key && 'encrypt' in key)) {
    if (typeof password === 'string') throw wrongPassword(key)
    key = await tryKeys(context, files, await password())
  }

  const repository = { ...context, key }
  checkVersion(repository, config)
  return repository
}

/** If none fits, gives the damage of one that could not be tried. Throws if none could. */
async function tryKeys(
  context: ResticContext,
  files: readonly ResticFile[],
  password: string,
): Promise<Key | ResticDamage | undefined> {
  const damage: ResticDamage[] = []
  for (const file of files) {
    throwIfAborted(context.signal)
    const what = `the key file ${shortId(file.id)}`
    try {
      const key = await openKeyFile(await readFile(context, file, what, LARGEST_KEY_FILE), password, what)
      if (key) return key
    } catch (error) {
      damage.push(asDamage(error))
    }
  }
  if (damage.length < files.length) return damage[0]
  throw new LarderError(
    'NO_REPOSITORY',
    `${context.store.location} is no restic repository, or all its keys are damaged: ${damage[0]!.message}.`,
  )
}

function wrongPassword(damage: ResticDamage | undefined): LarderError {
  const hint = damage ? `, but ${damage.message}` : ''
  return new LarderError('WRONG_PASSWORD', `The password fits no key of the restic repository${hint}.`)
}

/** The config has nothing else that a reader needs, and all that is read is verified, so its loss stops nothing. */
function checkVersion({ key, log }: ResticRepository, config: Uint8Array | undefined): void {
  const plain = config && unseal(key, config)
  if (!plain) {
    log.warn("The restic repository's config is missing or damaged. It is read as version 1 or 2.")
    return
  }
  const version = /"version":\s*(\d+)/.exec(textOf(plain))?.[1]
  if (version === '1' || version === '2') return
  throw new LarderError(
    'NEWER_FORMAT',
    `The restic repository has version ${version ?? 'unknown'}, and this Larder reads 1 and 2: upgrade Larder.`,
  )
}

/** Each is named by its SHA-256. Any other name is of an unfinished upload, or another program's. */
export async function listFiles({ store }: ResticContext, folder: string): Promise<ResticFile[]> {
  const listed = await collect(store.list(`${folder}/`))
  const files = listed.map((file) => ({ ...file, id: file.key.slice(file.key.lastIndexOf('/') + 1) }))
  return files.filter(({ id }) => isId(id)).sort((a, b) => (a.id < b.id ? -1 : 1))
}

async function readFile({ store }: ResticContext, file: ResticFile, what: string, limit: number): Promise<Uint8Array> {
  if (file.size > limit) throw new ResticDamage(`${what} is too large`)
  for (const fresh of [false, true]) {
    const bytes = await store.get(file.key, { offset: 0, length: file.size + 1, fresh })
    if (!bytes) throw new ResticDamage(`${what} is missing`)
    if (hash('sha256', bytes) === file.id) return bytes
  }
  throw new ResticDamage(`${what} is damaged`)
}

/** A snapshot or an index file. */
export async function readDocument(
  repository: ResticRepository,
  file: ResticFile,
  what: string,
): Promise<Record<string, unknown>> {
  const plain = unseal(repository.key, await readFile(repository, file, what, LARGEST_DOCUMENT))
  if (!plain) throw new ResticDamage(`${what} is damaged, or of another repository`)
  return parseObject(textOf(plain[0] === COMPRESSED ? expand(repository, plain.subarray(1), what) : plain), what)
}

/** A frame need not state its size, and is then tried with more and more room. */
function expand({ decompress }: ResticContext, frame: Uint8Array, what: string): Uint8Array {
  for (let room = inspectZstd(frame) ?? 8 * frame.length + KiB; room <= LARGEST_DOCUMENT; room *= 2) {
    const into = new Uint8Array(room)
    try {
      return into.subarray(0, decompress(frame, into))
    } catch {
      // Too little room looks like any other failure.
    }
  }
  throw new ResticDamage(`${what} cannot be decompressed`)
}
