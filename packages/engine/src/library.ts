/** The public library. Whatever is named here must keep working in every later release. */
export { type ErrorCode, LarderError, type ObjectStore, type SnapshotFilter } from '@larder/core'
export {
  type CommandSourceOptions,
  commandSource,
  type GdriveAuth,
  type GdriveCredentials,
  type GdriveSourceOptions,
  gdriveAuth,
  gdriveSource,
  type LocalSourceOptions,
  localSource,
  type Source,
  streamSource,
} from '@larder/sources'
export { openStore, type StoreOptions } from '@larder/stores'
export { type ArchiveOptions, type ArchiveResult, restoreArchive } from './archive/archive.ts'
export { backup } from './backup/backup.ts'
export type { BackupOptions, BackupResult } from './backup/options.ts'
export { type EntryInfo, listEntries, listSnapshots, readFile, type SnapshotInfo } from './browse.ts'
export { type CheckOptions, type CheckResult, check } from './check/check.ts'
export { type CopyOptions, type CopyResult, copy } from './copy/copy.ts'
export { type EditOptions, type EditResult, edit } from './edit/edit.ts'
export type { Progress } from './environment.ts'
export { forget } from './forget/forget.ts'
export type { ForgetGroup, ForgetOptions, ForgetResult, RetentionPolicy } from './forget/options.ts'
export { type Change, type DiffOptions, diff } from './history/diff.ts'
export { diffLive, type LiveDiffOptions } from './history/live.ts'
export { type FindOptions, find, type HistoryOptions, history, type Match, type Version } from './history/search.ts'
export { type SnapshotStats, type StatsOptions, type StatsResult, stats } from './history/stats.ts'
export { type AddKeyOptions, type AddKeyResult, addKey } from './keys/add.ts'
export { type ChangePasswordOptions, changePassword, type RemoveKeyOptions, removeKey } from './keys/change.ts'
export type { CredentialOptions } from './keys/credential.ts'
export { type KeyInfo, listKeys } from './keys/list.ts'
export { initRepository, type OpenRepository, openRepository } from './open.ts'
export type { PruneOptions, PruneResult } from './prune/options.ts'
export { prune } from './prune/prune.ts'
export { type RepairOptions, type RepairResult, repair } from './repair/repair.ts'
export type { RestoreOptions, RestoreResult } from './restore/options.ts'
export { restore } from './restore/restore.ts'
