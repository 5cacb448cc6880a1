import type { Repository } from '@larder/core'
import type { Session } from '../../session/open.ts'
import type { Deleted } from './deletions.ts'
import type { Findings } from './examine.ts'
import type { Second } from './heal/second.ts'
import type { RepairOptions, RepairResult } from './options.ts'

/** What the steps of one repair share. Each adds to `result` what it did, or in a dry run what it would do. */
export interface RepairContext {
  readonly session: Session
  readonly repo: Repository
  readonly options: RepairOptions
  readonly findings: Findings
  readonly second: Second | undefined
  readonly result: RepairResult
}

export function noteDeleted(result: RepairResult, { keys, problems }: Deleted): void {
  result.objectsDeleted.push(...keys)
  result.errors.push(...problems)
}
