/** The library, and what the command line needs besides. */
export {
  decodeText,
  hasCode,
  isCleanText,
  type Log,
  messageOf,
  nameFromBytes,
  nameToBytes,
  printable,
  shortId,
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
export type { Environment, OperationOptions } from './environment.ts'
export { Calendar } from './forget/calendar.ts'
export { checkForgetOptions, type ForgetEntry, type GroupField } from './forget/options.ts'
export { describeGroup } from './forget/plan.ts'
export * from './library.ts'
export { type Pattern, patternsIn } from './patterns.ts'
