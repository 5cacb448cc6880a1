/**
 * Listing one folder of a local store, which may also hold what other programs put there. Trouble with an entry of
 * ours is a failure, since it must never look absent. Trouble with any other entry is none of our business.
 */
import { lstatSync, type Stats } from 'node:fs'
import { lstat, readdir, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { CONFIG_KEY, isHousekeeping, PARITY_FOLDER, protectedKey, type StoredObject } from '@larder/core'
import { codeOf } from './durable.ts'

export interface Listing {
  objects: StoredObject[]
  /** Each ends in a slash. */
  folders: string[]
}

/** A link stands in the place of something of ours, and what it leads to is not there. */
export class BrokenLink extends Error {
  constructor(key: string) {
    super(`${key} is a link that leads nowhere. Mount or put back what it led to`)
  }
}

const BLOCKING_MS = 5
const OUR_FOLDER =
  /^((keys|snapshot|checkpoint|report|lease|claim|retire|removal|index(\/(data|tree|snapshot))?|pack(\/(data|tree)(\/[0-9a-f]{2})?)?)\/)?$/
/** Ids, and the names of catalogs and intents, which join numbers and ids with dashes. */
const OUR_NAME = /^[0-9a-f-]{32,}$/
/** An import must not take one of restic's snapshots for absent either. */
const RESTIC_SNAPSHOT = /^snapshots\/[0-9a-f]{64}$/

export function isAbsent(error: unknown): boolean {
  return codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR'
}

/** `folder` ends in a slash, or is empty for the top. */
export function isOurFolder(folder: string): boolean {
  return OUR_FOLDER.test(mirrored(folder))
}

/** Parity lies in a tree of the same shape as the repository's. */
function mirrored(key: string): string {
  return key.startsWith(PARITY_FOLDER) ? protectedKey(key) : key
}

export function isOurs(key: string): boolean {
  if (mirrored(key) === CONFIG_KEY || isOurFolder(`${key}/`) || RESTIC_SNAPSHOT.test(key)) return true
  const nameStart = key.lastIndexOf('/') + 1
  return nameStart > 0 && isOurFolder(key.slice(0, nameStart)) && OUR_NAME.test(key.slice(nameStart))
}

/** The entries of `folder` whose keys start with `prefix`. */
export function listFolder(root: string, folder: string, prefix: string): Promise<Listing> {
  return entriesOf(root, folder, prefix).catch((error) => {
    // Bad parity must stop nobody who did not ask for it.
    if (folder.startsWith(PARITY_FOLDER) && !prefix.startsWith(PARITY_FOLDER)) return { objects: [], folders: [] }
    throw error
  })
}

async function entriesOf(root: string, folder: string, prefix: string): Promise<Listing> {
  // A folder that is asked for by name matters to the caller, whoever made it.
  const isAskedFor = prefix.startsWith(folder)
  const names = await namesIn(root, folder).catch((error) => {
    if (isAskedFor || isOurFolder(folder)) throw error
    return []
  })

  const keys = names
    .filter((name) => !isHousekeeping(name))
    .map((name) => folder + name)
    .filter((key) => key.startsWith(prefix))
  const entries = await lstatAll(root, keys)

  const listing: Listing = { objects: [], folders: [] }
  for (const [i, key] of keys.entries()) {
    const entry = entries[i]
    const found = entry?.isSymbolicLink() && isOurs(key) ? await behindLink(root, key, entry) : entry
    if (found?.isDirectory()) listing.folders.push(`${key}/`)
    else if (found?.isFile() || (found?.isSymbolicLink() && isOurs(key)))
      listing.objects.push({ key, size: found.size, modified: found.mtime })
  }
  return listing
}

async function namesIn(root: string, folder: string): Promise<string[]> {
  try {
    return await readdir(join(root, folder))
  } catch (error) {
    if (!isAbsent(error)) throw error
    await requireNoBrokenLink(root, folder)
    return []
  }
}

/**
 * Part of a repository may have been moved to another disk, and a link left in its place. If a link to one object
 * leads nowhere, the link itself is listed, so that the object is unreadable and the others can still be restored.
 */
function behindLink(root: string, key: string, link: Stats): Promise<Stats> {
  const hidesObjects = isOurFolder(`${key}/`) && `${key}/` !== PARITY_FOLDER
  return hidesObjects ? follow(root, key) : follow(root, key).catch(() => link)
}

function follow(root: string, key: string): Promise<Stats> {
  return stat(join(root, key)).catch((error) => {
    throw isAbsent(error) ? new BrokenLink(key) : error
  })
}

/** For a key or folder that was not found: throws if that is only because a link on the way to it leads nowhere. */
export async function requireNoBrokenLink(root: string, key: string): Promise<void> {
  const names = key.split('/').filter((name) => name !== '')
  for (let depth = 1; depth <= names.length; depth++) {
    const above = names.slice(0, depth).join('/')
    const entry = await lstat(join(root, above)).catch(() => undefined)
    if (!entry) return
    if (entry.isSymbolicLink()) await follow(root, above)
  }
}

/**
 * A cached `lstat` costs a tenth of its trip through the thread pool, so they are made here for a moment. What is left
 * then, as on a network or a cold disk, goes to the pool all at once.
 */
async function lstatAll(root: string, keys: string[]): Promise<(Stats | undefined)[]> {
  const ifHarmless = (key: string, error: unknown): undefined => {
    if (!isAbsent(error) && isOurs(key)) throw error
  }

  const entries: (Stats | undefined)[] = []
  const end = performance.now() + BLOCKING_MS
  for (const key of keys) {
    if (performance.now() >= end) break
    try {
      entries.push(lstatSync(join(root, key)))
    } catch (error) {
      entries.push(ifHarmless(key, error))
    }
  }

  const rest = keys.slice(entries.length).map((key) => lstat(join(root, key)).catch((error) => ifHarmless(key, error)))
  return entries.concat(await Promise.all(rest))
}
