/**
 * The public library. Whatever is named here must keep working in every later release, and has a line in
 * packages/cli/test/surface.txt. Members that are tagged as internal are left out of the published types.
 */
export {
  type ByteRange,
  type EntryType,
  type ErrorCode,
  type Health,
  LarderError,
  type LockMode,
  type Log,
  type ObjectStore,
  type Refusal,
  type SnapshotFilter,
  type SourceHealth,
  type SourceInfo,
  type SourceState,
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
  type GdrivePart,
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
  type RemoteSource,
  type RemoteSourceOptions,
  rcloneSource,
  type SftpSourceOptions,
  type Source,
  type SourceContext,
  type SourceEntry,
  type SourceTree,
  type StandIn,
  sftpSource,
  streamSource,
  type UnreadableEntry,
} from '@larder/sources'
export { MemoryStore, openStore, type S3Options, type StoreOptions } from '@larder/stores'
export type { Pattern } from './exclusions/patterns.ts'
export { backup } from './operations/backup/backup.ts'
export { backupGdriveEverything } from './operations/backup/drive-everything.ts'
export type {
  GdriveEverythingOptions,
  GdriveEverythingResult,
  GdrivePartResult,
} from './operations/backup/drive-everything-options.ts'
export { importRestic } from './operations/backup/import/import.ts'
export type { ImportedSnapshot, ImportResticOptions, ImportResult } from './operations/backup/import/options.ts'
export { diffLive, type LiveDiffOptions } from './operations/backup/live-diff.ts'
export type { BackupEvent, BackupOptions, BackupResult, Marker } from './operations/backup/options.ts'
export { type SavedProgress, UnfinishedError } from './operations/backup/unfinished.ts'
export { type CheckError, type CheckOptions, type CheckResult, check } from './operations/check/check.ts'
export type { ParityReport } from './operations/check/parity.ts'
export { type CopyOptions, type CopyResult, copy } from './operations/copy/copy.ts'
export { type EditOptions, type EditResult, edit } from './operations/edit/edit.ts'
export { forget } from './operations/forget/forget.ts'
export type {
  ForgetEntry,
  ForgetGroup,
  ForgetOptions,
  ForgetResult,
  GroupField,
  GroupKey,
  KeepReason,
  RetentionPolicy,
} from './operations/forget/options.ts'
export {
  type EntryInfo,
  type ListEntriesOptions,
  type ListSnapshotsOptions,
  listSnapshots,
  type ReadFileOptions,
  type SnapshotInfo,
  type SnapshotList,
} from './operations/history/browse.ts'
export type { Grant } from './operations/history/details.ts'
export type { DiffOptions } from './operations/history/diff.ts'
export { diff, find, history, listEntries, readFile } from './operations/history/iterators.ts'
export type { FindOptions, HistoryOptions, Match, Version } from './operations/history/search.ts'
export { type SnapshotStats, type StatsOptions, type StatsResult, stats } from './operations/history/stats.ts'
export { listUnfinished, type UnfinishedInfo, type UnfinishedList } from './operations/history/unfinished.ts'
export { type AddKeyOptions, type AddKeyResult, addKey, type NewPassword } from './operations/keys/add.ts'
export {
  type ChangePasswordOptions,
  type ChangePasswordResult,
  changePassword,
  type RemoveKeyOptions,
  removeKey,
} from './operations/keys/change.ts'
export { type KeyInfo, listKeys } from './operations/keys/list.ts'
export { mount } from './operations/mount/mount.ts'
export type { MountOptions, MountResult } from './operations/mount/options.ts'
export type { ProtectOptions, ProtectProblem, ProtectResult } from './operations/protect/options.ts'
export { protect } from './operations/protect/protect.ts'
export type { PruneOptions, PruneResult } from './operations/prune/options.ts'
export { prune } from './operations/prune/prune.ts'
export { type OpenToRepairOptions, openToRepair } from './operations/repair/open.ts'
export type { RepairOptions, RepairResult } from './operations/repair/options.ts'
export { repair } from './operations/repair/repair.ts'
export { type ArchiveOptions, type ArchiveResult, restoreArchive } from './operations/restore/archive/archive.ts'
export type { ArchiveReader } from './operations/restore/archive/output.ts'
export type {
  Displaced,
  InPlaceOptions,
  RestoreError,
  RestoreEvent,
  RestoreOptions,
  RestorePlan,
  RestoreResult,
} from './operations/restore/options.ts'
export { restore, restoreInPlace } from './operations/restore/restore.ts'
export { type RetireOptions, retireSources, type StatusOptions, status } from './operations/status/status.ts'
export type { LeftDeleted, UndeleteOptions, UndeleteResult } from './operations/undelete/options.ts'
export { undelete } from './operations/undelete/undelete.ts'
export type { Compression } from './pipeline/settings.ts'
export type { SnapshotFailure } from './protocol/rewrite.ts'
export type { Change } from './session/changes.ts'
export type { CredentialOptions } from './session/credential.ts'
export type { OperationOptions, Progress } from './session/environment.ts'
export {
  type InitOptions,
  initRepository,
  type OpenOptions,
  type OpenRepository,
  openRepository,
} from './session/open.ts'
export type { PathError } from './session/options.ts'
