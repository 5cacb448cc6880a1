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
export { MemoryStore } from '@larder/stores'
export { type Compression, checkBackupOptions } from './backup/options.ts'
export type { Environment, OperationOptions } from './environment.ts'
export * from './library.ts'
