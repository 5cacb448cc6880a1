/** Noticing that a place holds the old versions of a repository, before a user gives it up or builds over it. */
import {
  CONFIG_KEY,
  type ErrorCode,
  type Histories,
  hasCode,
  LarderError,
  type Log,
  NoVersionsError,
  type ObjectStore,
  type ObjectVersion,
} from '@larder/core'

const ADVICE = '"larder undelete" brings it back, and --as-of TIME reads it as it was.'

/** What a wiped, overwritten or flooded repository fails to open with. */
const SYMPTOMS: ErrorCode[] = [
  'NO_REPOSITORY',
  'WRONG_REPOSITORY',
  'WRONG_PASSWORD',
  'NEWER_FORMAT',
  'DAMAGED',
  'LIMIT',
]

/** An empty object, which says that the user wants this repository here rather than any earlier one. */
export function chosenKey(repositoryId: string): string {
  return `chosen/${repositoryId}`
}

/** For a place that looks empty: whether a repository was deleted there, as far as can be learned. */
export async function heldRepository(store: ObjectStore, log: Log): Promise<boolean> {
  const history = (await listIfPossible(store, CONFIG_KEY, log)).get(CONFIG_KEY) ?? []
  return history.some(({ isDeletion }) => !isDeletion)
}

export function refusalToBuildOver({ location }: ObjectStore): LarderError {
  return new LarderError(
    'NOT_EMPTY',
    `${location} held a repository that was deleted, and the bucket still has its old versions, so nothing was changed. ` +
      '"larder undelete" brings it back. To create a new one there all the same, add --afresh.',
  )
}

/** Why a repository did not open, with a word on `undelete` if old versions show that it could help. */
export async function withWayBack(error: unknown, store: ObjectStore, log: Log): Promise<unknown> {
  if (!store.versions || !hasCode(error, ...SYMPTOMS)) return error
  const reworded = (message: string): LarderError => new LarderError(error.code, message, { cause: error.cause })

  const config = (await listIfPossible(store, CONFIG_KEY, log)).get(CONFIG_KEY) ?? []
  if (hidesOtherBytes(config)) {
    const what = config[0]!.isDeletion ? 'deleted' : 'overwritten'
    // The usual remedies, init and repair, would only add to the harm.
    const cause = error.message.replace(/ "larder repair" writes it again\.$/, '')
    const start = error.code === 'NO_REPOSITORY' ? `There is no repository at ${store.location} now.` : cause
    return reworded(`${start} But the bucket has old versions of a repository that was ${what} there: ${ADVICE}`)
  }

  if (!hasCode(error, 'DAMAGED', 'LIMIT')) return error
  const slots = [...(await listIfPossible(store, 'keys/', log)).values()]
  const mayHelp = error.code === 'LIMIT' ? slots.length > 0 : slots.some(hidesOtherBytes)
  return mayHelp ? reworded(`${error.message} If the repository was tampered with, ${ADVICE}`) : error
}

/** For a repository that is not found as of some time. To create one is no remedy. */
export function withOtherTime(error: unknown, store: ObjectStore, histories: Histories): unknown {
  if (!hasCode(error, 'NO_REPOSITORY')) return error
  const first = histories.get(CONFIG_KEY)?.findLast(({ isDeletion }) => !isDeletion)
  const remedy = first
    ? `The oldest version of its config is from ${first.modified.toISOString()}: choose a time after that, and before it was lost.`
    : 'Check the location.'
  return new LarderError('NO_REPOSITORY', `There was no repository at ${store.location}. ${remedy}`)
}

/** Whether what was first written under a key is out of sight. */
function hidesOtherBytes([newest, ...older]: readonly ObjectVersion[]): boolean {
  const first = older.findLast(({ isDeletion }) => !isDeletion)
  return first !== undefined && (first.digest === undefined || first.digest !== newest!.digest)
}

/** The credentials may lack the right and the service the call, and neither may stop the caller. */
async function listIfPossible(store: ObjectStore, prefix: string, log: Log): Promise<Histories> {
  try {
    return (await store.versions?.list(prefix)) ?? new Map()
  } catch (error) {
    if (!(error instanceof NoVersionsError || hasCode(error, 'DENIED', 'STORE_FAILED', 'NO_REPOSITORY'))) throw error
    log.debug(`Old versions were not looked for: ${error.message}`)
    return new Map()
  }
}
