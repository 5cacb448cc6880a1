/** Running a backup so that it can stop at a checkpoint, and saying how far it is. For the command and for jobs. */
import {
  type BackupOptions,
  type BackupResult,
  backup,
  hasCode,
  type OpenRepository,
  type SavedProgress,
  shortId,
  UnfinishedError,
} from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { formatBytes, plural } from '../output/format.ts'
import { GRACE_MS } from '../process/interruption.ts'
import type { Io } from '../process/io.ts'

/** With both closing hooks of a job, this is what systemd gives a service to stop. */
const UNATTENDED_SAVE_MS = 30_000
/** A slow line needs minutes, and someone at a terminal can end it sooner. */
const ATTENDED_SAVE_MS = 5 * 60_000
/** A backup with nothing to save has ended by then, and needs no explaining. */
const EXPLAIN_AFTER_MS = 200

export interface ResumedResult extends BackupResult {
  /** Present if the backup went on from a checkpoint. */
  resumed?: SavedProgress
}

/** How long an interrupted backup has to save its checkpoint. */
export function saveLimitOf(io: Io): number {
  return io.stderr.isTTY ? ATTENDED_SAVE_MS : UNATTENDED_SAVE_MS
}

/** If it rejects with an `UnfinishedError`, it has said what is saved. A stream has no checkpoint to wait for. */
export async function resumableBackup(
  context: Pick<Context, 'io' | 'out'>,
  repository: OpenRepository,
  options: BackupOptions,
  { isStream }: { isStream: boolean },
): Promise<ResumedResult> {
  const { out } = context
  let resumed: SavedProgress | undefined
  const onResume = (from: SavedProgress): void => {
    resumed = from
    out.status(`Resuming the unfinished backup ${shortId(from.checkpoint)}, which has ${extentOf(from)}.`)
  }

  const stop = isStream || options.dryRun ? undefined : allowTimeToSave(context)
  try {
    const result = await backup(repository, { ...options, onResume, abandon: stop?.abandon })
    return resumed ? { ...result, resumed } : result
  } catch (error) {
    if (error instanceof UnfinishedError) {
      const { saved } = error
      if (ranOutOfTime(error)) out.notice('Stopped, since the maximum duration is over.')
      out.notice(
        `The backup is unfinished, and checkpoint ${shortId(saved.checkpoint)} has saved ${extentOf(saved)}. ` +
          'Run the same backup again to resume.',
      )
    }
    throw error
  } finally {
    stop?.end()
  }
}

/** It stopped where it was told to, which is no failure. */
export function ranOutOfTime(error: unknown): error is UnfinishedError {
  return error instanceof UnfinishedError && hasCode(error, 'UNFINISHED')
}

export function allowTimeToSave({ io, out }: Pick<Context, 'io' | 'out'>): { abandon: AbortSignal; end(): void } {
  const limit = saveLimitOf(io)
  const abandon = new AbortController()
  const timers: NodeJS.Timeout[] = []

  const explain = (): void =>
    out.notice(`Stopping: saving a checkpoint, for at most ${limit / 1000} s. Interrupt again to quit at once.`)
  const giveUp = (): void => {
    out.warn('The checkpoint took too long, so the next backup reads again what was read since the last one.')
    abandon.abort()
  }
  const onSignal = (): void => {
    timers.push(setTimeout(explain, EXPLAIN_AFTER_MS), setTimeout(giveUp, limit))
  }
  const onUrgent = (): void => abandon.abort()

  const restoreGrace = io.extendGrace?.(limit + GRACE_MS)
  io.signal.addEventListener('abort', onSignal)
  io.urgent?.addEventListener('abort', onUrgent)
  return {
    abandon: abandon.signal,
    end() {
      for (const timer of timers) clearTimeout(timer)
      io.signal.removeEventListener('abort', onSignal)
      io.urgent?.removeEventListener('abort', onUrgent)
      restoreGrace?.()
    },
  }
}

function extentOf({ files, bytes, partialBytes }: SavedProgress): string {
  const whole = `${plural(files, 'file')} (${formatBytes(bytes)})`
  return partialBytes > 0 ? `${whole} and ${formatBytes(partialBytes)} of files that are read in part` : whole
}
