import { setImmediate } from 'node:timers/promises'
import type { SourceEntry } from '@larder/sources'
import type { Progress } from '../environment.ts'

/** With no parent to go by, counts the source beside the backup, so that there is a time left to show. */
export async function estimateTotals(root: SourceEntry, progress: Progress, stopped: () => boolean): Promise<void> {
  let [files, bytes] = [0, 0]
  const count = async (folder: SourceEntry): Promise<void> => {
    await setImmediate()
    // The backup itself reports what cannot be read.
    for (const entry of stopped() ? [] : ((await folder.list?.().catch(() => [])) ?? [])) {
      if ('error' in entry) continue
      if (entry.type === 'dir') {
        await count(entry)
        entry.release?.()
      } else files++
      if (entry.type === 'file') bytes += entry.size ?? 0
    }
  }
  await count(root)
  if (!stopped() && bytes > 0) Object.assign(progress, { totalFiles: files, totalBytes: bytes })
}
