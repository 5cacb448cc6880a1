/** The library, and what the command line needs besides. */
export {
  decodeText,
  hasCode,
  isCleanText,
  isFromFuture,
  type Log,
  messageOf,
  nameFromBytes,
  nameToBytes,
  printable,
  shortId,
  sourceKey,
  splitLines,
  throwIfAborted,
} from '@larder/core'
export {
  formatGdriveUser,
  type GdriveUser,
  gdriveSignIn,
  parseGdriveClient,
  parseGdriveServiceAccount,
  parseGdriveUser,
} from '@larder/sources'
export { MemoryStore } from '@larder/stores'
export { type Compression, checkBackupOptions } from './backup/options.ts'
export { checkEditOptions } from './edit/edit.ts'
export type { Environment, OperationOptions } from './environment.ts'
export { Calendar } from './forget/calendar.ts'
export { checkForgetOptions, type ForgetEntry, type GroupField } from './forget/options.ts'
export { describeGroup } from './forget/plan.ts'
export * from './library.ts'
export { type Pattern, patternsIn } from './patterns.ts'
