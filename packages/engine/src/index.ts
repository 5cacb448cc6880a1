/** The library, and what the command line needs besides. */
export {
  decodeText,
  describeAge,
  formatBytes,
  hasCode,
  isCleanText,
  isFromFuture,
  messageOf,
  nameFromBytes,
  nameToBytes,
  parseSchedule,
  printable,
  type Schedule,
  SOURCE_STATES,
  type StepFailure,
  scheduleClock,
  scheduleIn,
  schedulePeriodMs,
  scheduleText,
  shortId,
  sourceKey,
  splitLines,
  stepsBackOf,
  throwIfAborted,
  WEEKDAYS,
} from '@larder/core'
export { hasBackslashedPath, isProgram, variableName, withSlashes } from '@larder/os'
export { backOffMs, Http, retryAfterMs, shownLocation, TransientError, whyNotFolder } from '@larder/stores'
export { patternsIn } from './exclusions/patterns.ts'
export * from './library.ts'
export { checkBackupOptions } from './operations/backup/options.ts'
export { checkEditOptions } from './operations/edit/edit.ts'
export { Calendar } from './operations/forget/calendar.ts'
export { checkForgetOptions } from './operations/forget/options.ts'
export { describeGroup } from './operations/forget/plan.ts'
// Not the library's, here and for `diff`, `find` and `history`: a progress line would get among the results.
export { listEntries, readFile } from './operations/history/browse.ts'
export { diff } from './operations/history/diff.ts'
export { find, history } from './operations/history/search.ts'
export { checkProtectOptions } from './operations/protect/options.ts'
export { NATIVE_CODEC } from './operations/restore/archive/codec.ts'
export { type RunRecord, recordCheck, recordRun, recordUnchanged } from './operations/status/record.ts'
export type { Environment } from './session/environment.ts'
export { shellWord } from './session/locate.ts'
export { begin } from './session/open.ts'
