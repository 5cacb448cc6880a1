/** The library, and what the command line needs besides. */
export {
  decodeText,
  formatBytes,
  hasCode,
  isCleanText,
  isFromFuture,
  messageOf,
  nameFromBytes,
  nameToBytes,
  printable,
  shortId,
  sourceKey,
  splitLines,
  throwIfAborted,
} from '@larder/core'
export { shownLocation, whyNotFolder } from '@larder/stores'
export { NATIVE_CODEC } from './archive/codec.ts'
export { checkBackupOptions } from './backup/options.ts'
// Not the library's, here and for `diff`, `find` and `history`: a progress line would get among the results.
export { listEntries, readFile } from './browse.ts'
export { checkEditOptions } from './edit/edit.ts'
export type { Environment } from './environment.ts'
export { Calendar } from './forget/calendar.ts'
export { checkForgetOptions } from './forget/options.ts'
export { describeGroup } from './forget/plan.ts'
export { diff } from './history/diff.ts'
export { find, history } from './history/search.ts'
export * from './library.ts'
export { begin } from './open.ts'
export { patternsIn } from './patterns.ts'
