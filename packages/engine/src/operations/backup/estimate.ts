import { setImmediate } from 'node:timers/promises'
import { joinPath } from '@larder/core'
import type { SourceEntry, SourceTree } from '@larder/sources'
import { SourceRules } from '../../exclusions/in-source.ts'
import type { Progress } from '../../session/environment.ts'
import type { BackupOptions } from './options.ts'
import { ROOT_SCOPE, type Scope, Selection } from './selection.ts'

/** With no parent to go by, counts the source beside the backup, so that there is a time left to show. */
export async function estimateTotals(
  source: SourceTree,
  options: BackupOptions,
  progress: Progress,
  stopped: () => boolean,
): Promise<void> {
  if (source.remote) return
  const rules = await SourceRules.of(options.exclude ?? [], source.rootPath)
  const selection = new Selection({ ...options, onEntry: undefined }, rules)
  let files = 0
  let bytes = 0

  const count = async (folder: SourceEntry, path: string, scope: Scope): Promise<void> => {
    await setImmediate()
    // The backup itself reports what cannot be read.
    const listing = stopped() ? undefined : await selection.list(folder, path, scope).catch(() => undefined)
    for (const entry of listing?.entries ?? []) {
      if ('error' in entry) continue
      if (entry.type === 'dir') {
        await count(entry, joinPath(path, entry.name), listing!.scopeOf(entry))
        entry.release?.()
      } else files++
      if (entry.type === 'file') bytes += entry.size ?? 0
    }
  }
  await count(source.root, '', ROOT_SCOPE)
  if (!stopped() && bytes > 0) Object.assign(progress, { totalFiles: files, totalBytes: bytes })
}
