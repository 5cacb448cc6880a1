import { closeSync, constants, openSync, readdirSync } from 'node:fs'
import { later, nameFromBytes } from '@larder/core'
import { errorCode, osPath, STAT_LENGTH, statRecord, whyUnreadable } from '@larder/os'

export interface ScanFailure {
  code: string | undefined
  reason: string
}

/** One folder, in a form that is cheap to pass between threads. */
export interface ScannedFolder {
  /** Joined by `/`. */
  names: string
  /** A stat record for each name. */
  records: Uint8Array
  /** By the index of the name, for those that could not be looked at. */
  failures: Map<number, ScanFailure> | undefined
}

export type ScanFolders = (paths: string[]) => Promise<(ScannedFolder | ScanFailure)[]>

export function failureOf(error: unknown): ScanFailure {
  return { code: errorCode(error), reason: whyUnreadable(error) }
}

/** Lists folders and stats their entries. It is synchronous, for a worker thread to run. */
export function scanFolders(paths: string[]): (ScannedFolder | ScanFailure)[] {
  return paths.map((path) => {
    try {
      return scanFolder(path)
    } catch (error) {
      return failureOf(error)
    }
  })
}

function scanFolder(folder: string): ScannedFolder {
  const names = readNames(folder)
  const scanned: ScannedFolder = {
    names: names.join('/'),
    records: new Uint8Array(names.length * STAT_LENGTH),
    failures: undefined,
  }
  const fd =
    process.platform === 'linux' ? openSync(osPath(folder), constants.O_RDONLY | constants.O_DIRECTORY) : undefined
  for (const [i, name] of names.entries()) {
    try {
      scanned.records.set(statRecord(`${folder}/${name}`, fd, name), i * STAT_LENGTH)
    } catch (error) {
      scanned.failures = (scanned.failures ?? new Map()).set(i, failureOf(error))
    }
  }
  if (fd !== undefined) closeSync(fd)
  return scanned
}

export function readNames(folder: string): string[] {
  const names = readdirSync(osPath(folder))
  // Strings are faster, and right unless Node had to replace a byte.
  if (!names.some((name) => name.includes('\ufffd'))) return names
  return readdirSync(osPath(folder), 'buffer').map(nameFromBytes)
}

/** Scans single folders in batches: those that are asked for while one batch runs make up the next. */
export function batched(scan: ScanFolders): (path: string) => Promise<ScannedFolder | ScanFailure> {
  let next: { paths: string[]; results: ReturnType<ScanFolders> } | undefined
  let last: Promise<unknown> = Promise.resolve()
  return (path) => {
    if (!next) {
      const paths: string[] = []
      const results = last.then(() => {
        next = undefined
        return scan(paths)
      })
      next = { paths, results }
      last = later(results)
    }
    const index = next.paths.length
    next.paths.push(path)
    return next.results.then((results) => results[index]!)
  }
}
