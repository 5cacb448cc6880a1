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
import { warnIfWeak } from '../password/strength.ts'
import { withRepository } from './named.ts'

export const PASSWORD_TRIES = 3

type Use<T> = (opening: OpenOptions) => Promise<T>
type Place = Partial<Environment> & { store: ObjectStore; signal: AbortSignal; asOf?: Date; afresh?: boolean }

export async function placeOf(context: Context): Promise<Place> {
  const { flags, io, out, stores } = context
  const location = flags.repo ?? io.env.LARDER_REPO
  if (!location) throw usageError('No repository was given: name it with --repo or LARDER_REPO, or run "larder setup".')
  return {
    ...io.engine,
    log: out,
    signal: io.signal,
    ...versionOptionsOf(flags),
    store: await stores.open(location, context),
  }
}

export function pinnedId({ flags, io }: Context): string | undefined {
  return flags['repo-id'] ?? (io.env.LARDER_REPO_ID || undefined)
}

/** A password that was typed may have been mistyped, so it is asked for again. */
async function unlock<T>(context: Context, place: Place, credential: CredentialOptions, use: Use<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    let wasAsked = false
    const ask = (): Promise<string> => {
      wasAsked = true
      return askPassword(context.io)
    }

    try {
      return await use({ ...place, ...credential, repositoryId: pinnedId(context), askPassword: ask })
    } catch (error) {
      if (!wasAsked || !hasCode(error, 'WRONG_PASSWORD') || tries === PASSWORD_TRIES) throw error
      context.out.notice('That password is wrong. Try again.')
    }
  }
}

/** For an operation that opens the repository itself. */
export async function withOpening<T>(given: Context, use: Use<T>): Promise<T> {
  const context = await withRepository(given)
  return unlock(context, await placeOf(context), await givenCredential(context), use)
}

export function open(context: Context): Promise<OpenRepository> {
  return withOpening(context, openRepository)
}

/** Opens it even if its config is missing or damaged, or, with a mirror as `from`, its key slot. */
export function openDamaged(context: Context, from?: OpenRepository): Promise<OpenRepository> {
  return withOpening(context, (opening) => openToRepair({ ...opening, from }))
}

export async function create(
  given: Context,
  { noPassword, parity }: { noPassword: boolean; parity?: boolean },
): Promise<OpenRepository> {
  const context = await withRepository(given, { mayCreate: true })
  if (pinnedId(context) !== pinnedId(given)) {
    throw usageError('The jobs file has the id of a repository that was made before: give the new place with --repo.')
  }
  if (pinnedId(context) !== undefined) {
    throw usageError('A new repository gets a new id, so leave out --repo-id and LARDER_REPO_ID.')
  }
  requirePasswordToCreate(context)
  const password = async (): Promise<string> => newPassword(context, await givenPassword(context))
  return initRepository({ ...(await placeOf(context)), password: noPassword ? null : password, parity })
}

/** Creates the repository if there is none and `beforeCreating` has no objection. A dry run gets one in memory. */
export async function openOrCreate(
  given: Context,
  { dryRun, beforeCreating }: { dryRun: boolean; beforeCreating(): Promise<void> },
): Promise<OpenRepository> {
  const context = await withRepository(given, { mayCreate: true })
  const place = await placeOf(context)
  // Read once: it may come from a pipe.
  const credential = await givenCredential(context)
  const { password } = credential
  try {
    return await unlock(context, place, credential, openRepository)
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

  const repository = await initRepository({ ...place, password: () => newPassword(context, password) })
  announce(context, repository)
  return repository
}

async function newPassword(context: Context, given: string | undefined): Promise<string> {
  return warnIfWeak(context, given ?? (await askNewPassword(context.io)))
}

function requirePasswordToCreate({ flags }: Context): void {
  if (!flags.identity && !flags['recovery-file']) return
  throw usageError(
    'A new repository starts with a password, not --identity or --recovery-file. Add other keys with "larder key add".',
  )
}

/** Fails as `init` would. That checks the place before it wants the password, and writes nothing until it has one. */
export async function rehearseInit(place: Place): Promise<void> {
  const stop = new Error('The place is fit for a repository.')
  await initRepository({ ...place, password: () => Promise.reject(stop) }).catch((error) => {
    if (error !== stop) throw error
  })
}

export function announce({ out }: Context, { id, store }: OpenRepository): void {
  out.status(`Created repository ${id} at ${store.location}.`)
}
