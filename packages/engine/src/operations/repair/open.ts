import { hasCode, listFolder, type ObjectStore } from '@larder/core'
import { begin, handleFor, type OpenOptions, type OpenRepository, openRepository } from '../../session/open.ts'
import { unguarded, unpinned } from '../../session/unpinned.ts'

export interface OpenToRepairOptions extends OpenOptions {
  /** A mirror, whose key slots serve where this repository's are damaged. */
  from?: OpenRepository
}

/** Opens a repository for `repair`, even if its config is lost, or, given a mirror, the slot of this key. It writes nothing. */
export async function openToRepair({ from, ...given }: OpenToRepairOptions): Promise<OpenRepository> {
  // Asked once, however many tries it takes.
  let password: Promise<string> | undefined
  const { askPassword: ask } = given
  const askPassword = (): Promise<string> => {
    password ??= ask!()
    return password
  }
  const options = { ...given, repairing: true, askPassword: ask && askPassword }

  try {
    return await openRepository(options)
  } catch (error) {
    if (!from || !hasCode(error, 'DAMAGED', 'NO_REPOSITORY')) throw error
    // An empty place is a mistyped location, and no repository to heal.
    if (error.code === 'NO_REPOSITORY' && (await listFolder(options.store, 'snapshot')).length === 0) throw error

    const opened = await openWithSlotsOf(from, options).catch((other) => {
      throw hasCode(other, 'WRONG_PASSWORD') ? error : other
    })
    if (opened.id !== from.id) throw error
    return opened
  }
}

/** The mirror's slot stands in for each one that is listed here, or for all if none is. So a removed key stays removed. */
async function openWithSlotsOf(mirror: OpenRepository, options: OpenOptions): Promise<OpenRepository> {
  const { store } = options
  const hasSlots = (await listFolder(store, 'keys')).length > 0
  const view: ObjectStore = {
    location: store.location,
    get: async (key, range) =>
      (key.startsWith('keys/') && (await mirror.store.get(key, range))) || store.get(key, range),
    list: (prefix) => (prefix.startsWith('keys/') && !hasSlots ? mirror.store : store).list(prefix),
    put: (key, bytes) => store.put(key, bytes),
    delete: (key) => store.delete(key),
  }

  const { session } = begin(await openRepository({ ...options, store: view }), {})
  const isGuarded = unguarded(session.store) !== session.store
  return handleFor({ ...session, store: isGuarded ? unpinned(store) : store })
}
