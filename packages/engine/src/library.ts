/**
 * The public library. Whatever is named here must keep working in every later release, and has a line in
 * packages/cli/test/surface.txt. Members that are tagged as internal are left out of the published types.
 */
export {
  type ByteRange,
  type EntryType,
  type ErrorCode,
  LarderError,
  type Log,
  type ObjectStore,
  type Refusal,
  type SnapshotFilter,
  type SourceInfo,
  type StoredObject,
  type Xattr,
} from '@larder/core'
export {
  type CommandSourceOptions,
  commandSource,
  type FileReader,
  formatGdriveUser,
  type GdriveAuth,
  type GdriveAuthOptions,
  type GdriveClient,
  type GdriveCredentials,
  type GdriveServiceAccount,
  type GdriveSignInOptions,
  type GdriveSourceOptions,
  type GdriveUser,
  gdriveAuth,
  gdriveSignIn,
  gdriveSource,
  type LocalSourceOptions,
  localSource,
  type PathList,
  parseGdriveClient,
  parseGdriveServiceAccount,
  parseGdriveUser,
  type ReadContext,
  type Source,
  type SourceContext,
  type SourceEntry,
  type SourceTree,
  streamSource,
  type UnreadableEntry,
} from '@larder/sources'
export { MemoryStore, openStore, type S3Options, type StoreOptions } from '@larder/stores'
export { type ArchiveOptions, type ArchiveResult, restoreArchive } from './archive/archive.ts'
export type { ArchiveReader } from './archive/output.ts'
export { backup } from './backup/backup.ts'
export type { BackupEvent, BackupOptions, BackupResult, Compression, PathError } from './backup/options.ts'
export {
  type EntryInfo,
  type ListEntriesOptions,
  type ListSnapshotsOptions,
  listSnapshots,
  type ReadFileOptions,
  type SnapshotInfo,
  type SnapshotList,
} from './browse.ts'
export { type CheckError, type CheckOptions, type CheckResult, check } from './check/check.ts'
export { type CopyOptions, type CopyResult, copy } from './copy/copy.ts'
export { type EditOptions, type EditResult, edit } from './edit/edit.ts'
export type { OperationOptions, Progress } from './environment.ts'
export { forget } from './forget/forget.ts'
export type {
  ForgetEntry,
  ForgetGroup,
  ForgetOptions,
  ForgetResult,
  GroupField,
  GroupKey,
  KeepReason,
  RetentionPolicy,
} from './forget/options.ts'
export type { Change, DiffOptions } from './history/diff.ts'
export { diffLive, type LiveDiffOptions } from './history/live.ts'
export type { FindOptions, HistoryOptions, Match, Version } from './history/search.ts'
export { type SnapshotStats, type StatsOptions, type StatsResult, stats } from './history/stats.ts'
export { diff, find, history, listEntries, readFile } from './iterators.ts'
export { type AddKeyOptions, type AddKeyResult, addKey, type NewPassword } from './keys/add.ts'
export {
  type ChangePasswordOptions,
  type ChangePasswordResult,
  changePassword,
  type RemoveKeyOptions,
  removeKey,
} from './keys/change.ts'
export type { CredentialOptions } from './keys/credential.ts'
export { type KeyInfo, listKeys } from './keys/list.ts'
export { type InitOptions, initRepository, type OpenOptions, type OpenRepository, openRepository } from './open.ts'
export type { Pattern } from './patterns.ts'
export type { PruneOptions, PruneResult } from './prune/options.ts'
export { prune } from './prune/prune.ts'
export { type RepairOptions, type RepairResult, repair } from './repair/repair.ts'
export type { Displaced, RestoreError, RestoreEvent, RestoreOptions, RestoreResult } from './restore/options.ts'
export { restore } from './restore/restore.ts'
export type { SnapshotFailure } from './write/rewrite.ts'
