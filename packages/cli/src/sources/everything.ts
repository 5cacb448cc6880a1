/** `--gdrive-everything`, for the command and for jobs: runs the parts, and says what became of each. */
import {
  type BackupOptions,
  backupGdriveEverything,
  type GdriveEverythingOptions,
  type GdriveEverythingResult,
  type GdrivePart,
  type GdrivePartResult,
  type OpenRepository,
} from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { entryLines, unreadSummary } from '../output/entry-errors.ts'
import { plural } from '../output/format.ts'
import { savedLine } from '../output/saving.ts'
import { EXIT, reportFailure, type Status, statusOf, worst } from '../output/status.ts'
import { resumableBackup } from './resumable.ts'

export type Everything = Pick<GdriveEverythingOptions, 'gdrive' | 'skipDrives'>

export interface PartReport extends Omit<GdrivePartResult, 'error'> {
  status: Status
  error: string | null
}

/** What `--json` prints. */
export interface EverythingReport extends Omit<GdriveEverythingResult, 'parts'> {
  status: Status
  parts: PartReport[]
}

const STATUSES: Record<GdrivePartResult['outcome'], Status> = {
  saved: EXIT.done,
  skipped: EXIT.done,
  incomplete: EXIT.incomplete,
  gone: EXIT.incomplete,
  unfinished: EXIT.unfinished,
  waiting: EXIT.unfinished,
  failed: EXIT.failed,
}

export async function backUpEverything(
  context: Pick<Context, 'io' | 'out'>,
  repository: OpenRepository,
  options: Omit<BackupOptions, 'source'> & Everything,
  { verbose }: { verbose: boolean },
): Promise<EverythingReport> {
  const { out } = context
  const onPartDone = (part: GdrivePartResult): void => {
    const { backup, error, outcome } = part
    if (outcome === 'skipped') out.detail(`${titleOf(part)} is skipped.`)
    if (error) reportFailure(error, out)
    if (!backup) return
    for (const line of entryLines(backup.errors, verbose)) out.warn(line)
    out.status(savedLine(backup, options.dryRun ?? false))
    if (backup.errors.length > 0) out.warn(`${titleOf(part)} is incomplete: ${unreadSummary(backup.errors)}.`)
  }

  const result = await backupGdriveEverything(repository, {
    ...options,
    backUpPart: (ofPart) => resumableBackup(context, repository, ofPart, { isStream: false }),
    onPart: (part) => out.status(`${titleOf(part)}${part.isNew ? ', for the first time' : ''}:`),
    onPartDone,
  })

  const parts = result.parts.map(reportOf)
  const report = { status: worst(parts.map(({ status }) => status)), ...result, parts }
  const problem = problemIn(report)
  if (problem) out.warn(problem)
  else out.status(`All ${plural(parts.filter(({ backup }) => backup).length, 'part')} of ${result.account} are done.`)
  return report
}

/** One sentence on the parts that were not saved in full, if there are any. */
export function problemIn({ parts }: EverythingReport): string | undefined {
  const troubled = parts.filter(({ status }) => status !== EXIT.done)
  if (troubled.length === 0) return undefined
  return `Not all of Google Drive is saved: ${troubled.map(({ name, outcome }) => `"${name}" (${outcome})`).join(', ')}.`
}

function reportOf(part: GdrivePartResult): PartReport {
  const { error, outcome } = part
  return { ...part, status: error ? statusOf(error) : STATUSES[outcome], error: error?.message ?? null }
}

function titleOf({ kind, name }: GdrivePart): string {
  return kind === 'shared-drive' ? `Shared drive "${name}"` : name
}
