/** The library's operations that yield as they go. They report what they have yielded, and stop between items. */
import { throwIfAborted } from '@larder/core'
import type { Change } from '../../session/changes.ts'
import type { OperationOptions, Progress } from '../../session/environment.ts'
import type { OpenRepository } from '../../session/open.ts'
import * as browse from './browse.ts'
import * as changes from './diff.ts'
import * as search from './search.ts'

/**
 * A folder's entries in byte order, each folder before what it holds; or the one entry, if `path` is no folder.
 * Damage is passed over, and thrown at the end.
 */
export function listEntries(
  repository: OpenRepository,
  options: browse.ListEntriesOptions = {},
): AsyncGenerator<browse.EntryInfo> {
  return reporting(options, 'list', browse.listEntries(repository, options))
}

/** A file's bytes, each verified before it is yielded. */
export function readFile(repository: OpenRepository, options: browse.ReadFileOptions): AsyncGenerator<Uint8Array> {
  return reporting(options, 'read', browse.readFile(repository, options))
}

/** The changes from one snapshot to another, in the order of `listEntries`. Damage is passed over, and thrown at the end. */
export function diff(repository: OpenRepository, options: changes.DiffOptions): AsyncGenerator<Change> {
  return reporting(options, 'diff', changes.diff(repository, options))
}

/** Every match in every snapshot, newest snapshot first. Damage is passed over, and thrown at the end. */
export function find(repository: OpenRepository, options: search.FindOptions): AsyncGenerator<search.Match> {
  return reporting(options, 'find', search.find(repository, options))
}

/** A path's distinct contents, source by source and newest first. Damage is passed over, and thrown at the end. */
export function history(repository: OpenRepository, options: search.HistoryOptions): AsyncGenerator<search.Version> {
  return reporting(options, 'history', search.history(repository, options))
}

/** With no timer, which an iterator that is dropped half way would leave running. */
async function* reporting<T>(
  { signal, onProgress }: OperationOptions,
  phase: string,
  items: AsyncIterable<T>,
): AsyncGenerator<T> {
  const progress: Progress = { phase, files: 0, bytes: 0 }
  let reported = performance.now()

  for await (const item of items) {
    throwIfAborted(signal)
    if (item instanceof Uint8Array) progress.bytes += item.length
    else progress.files++

    if (onProgress && performance.now() - reported >= 100) {
      reported = performance.now()
      onProgress({ ...progress })
    }
    yield item
  }

  onProgress?.({ ...progress })
}
