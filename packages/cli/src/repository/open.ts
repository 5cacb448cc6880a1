/** From flags and variables to an open repository. */
import {
  type CredentialOptions,
  type Environment,
  hasCode,
  initRepository,
  MemoryStore,
  type ObjectStore,
  type OpenOptions,
  type OpenRepository,
  openRepository,
  openToRepair,
} from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { versionOptionsOf } from '../options/versions.ts'
import { usageError } from '../output/status.ts'
import { givenCredential } from '../password/credential.ts'
import { givenPassword } from '../password/given.ts'
import { askNewPassword, askPassword } from '../password/prompt.ts'

type Place = Partial<Environment> & { store: ObjectStore; signal: AbortSignal; asOf?: Date; afresh?: boolean }

async function placeOf({ flags, io, out, stores }: Context): Promise<Place> {
  const location = flags.repo ?? io.env.LARDER_REPO
  if (!location) throw usageError('No repository was given: name it with --repo or LARDER_REPO.')
  return { ...io.engine, log: out, signal: io.signal, ...versionOptionsOf(flags), store: await stores.open(location) }
}

function pinnedId({ flags, io }: Context): string | undefined {
  return flags['repo-id'] ?? (io.env.LARDER_REPO_ID || undefined)
}

function openOptions(context: Context, place: Place, credential: CredentialOptions): OpenOptions {
  const repositoryId = pinnedId(context)
  return { ...place, ...credential, repositoryId, askPassword: () => askPassword(context.io) }
}

function unlock(context: Context, place: Place, credential: CredentialOptions): Promise<OpenRepository> {
  return openRepository(openOptions(context, place, credential))
}

/** For an operation that opens the repository itself. */
export async function openingOf(context: Context): Promise<OpenOptions> {
  return openOptions(context, await placeOf(context), await givenCredential(context))
}

export async function open(context: Context): Promise<OpenRepository> {
  return openRepository(await openingOf(context))
}

/** Opens it even if its config is missing or damaged, or, with a mirror as `from`, its key slot. */
export async function openDamaged(context: Context, from?: OpenRepository): Promise<OpenRepository> {
  return openToRepair({ ...(await openingOf(context)), from })
}

export async function create(
  context: Context,
  { noPassword, parity }: { noPassword: boolean; parity?: boolean },
): Promise<OpenRepository> {
  if (pinnedId(context) !== undefined) {
    throw usageError('A new repository gets a new id, so leave out --repo-id and LARDER_REPO_ID.')
  }
  requirePasswordToCreate(context)
  const password = async (): Promise<string> => (await givenPassword(context)) ?? askNewPassword(context.io)
  return initRepository({ ...(await placeOf(context)), password: noPassword ? null : password, parity })
}

/** Creates the repository if there is none and `beforeCreating` has no objection. A dry run gets one in memory. */
export async function openOrCreate(
  context: Context,
  { dryRun, beforeCreating }: { dryRun: boolean; beforeCreating(): Promise<void> },
): Promise<OpenRepository> {
  const place = await placeOf(context)
  // Read once: it may come from a pipe.
  const credential = await givenCredential(context)
  const { password } = credential
  try {
    return await unlock(context, place, credential)
  } catch (error) {
    if (!hasCode(error, 'NO_REPOSITORY') || pinnedId(context) !== undefined) throw error
  }

  requirePasswordToCreate(context)
  await beforeCreating()
  if (dryRun) {
    await rehearseInit(place)
    context.out.status(`Would create a repository at ${place.store.location}.`)
    return initRepository({ ...place, store: new MemoryStore(), password: null })
  }

  const repository = await initRepository({ ...place, password: password ?? (() => askNewPassword(context.io)) })
  announce(context, repository)
  return repository
}

function requirePasswordToCreate({ flags }: Context): void {
  if (!flags.identity && !flags['recovery-file']) return
  throw usageError(
    'A new repository starts with a password, not --identity or --recovery-file. Add other keys with "larder key add".',
  )
}

/** Fails as `init` would. That checks the place before it wants the password, and writes nothing until it has one. */
async function rehearseInit(place: Place): Promise<void> {
  const stop = new Error('The place is fit for a repository.')
  await initRepository({ ...place, password: () => Promise.reject(stop) }).catch((error) => {
    if (error !== stop) throw error
  })
}

export function announce({ out }: Context, { id, store }: OpenRepository): void {
  out.status(`Created repository ${id} at ${store.location}.`)
}
