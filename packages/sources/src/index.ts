export { type GdriveCredentials, gdriveAuth } from './gdrive/auth.ts'
export type { AuthNetwork as GdriveAuthOptions } from './gdrive/auth-endpoint.ts'
export {
  formatGdriveUser,
  type GdriveClient,
  type GdriveServiceAccount,
  type GdriveUser,
  parseGdriveClient,
  parseGdriveServiceAccount,
  parseGdriveUser,
} from './gdrive/auth-files.ts'
export { type GdriveSignInOptions, gdriveSignIn } from './gdrive/auth-flow.ts'
export { gdriveAccount, gdriveSource } from './gdrive/open.ts'
export type { GdriveAccount, GdriveAuth, GdrivePart, GdriveSourceOptions } from './gdrive/options.ts'
export { readIfAsListed } from './local/read.ts'
export { type ScanFailure, type ScannedFolder, scanFolders } from './local/scan.ts'
export { type LocalSourceOptions, localSource, type PathList } from './local/source.ts'
export type { StandIn } from './local/stand-ins.ts'
export { type RemoteSource, rcloneSource, sftpSource } from './remote/open.ts'
export type { RemoteSourceOptions, SftpSourceOptions } from './remote/options.ts'
export { ResticBlobs } from './restic/blobs.ts'
export { ResticDamage } from './restic/damage.ts'
export { openRestic, type ResticPassword, type ResticRepository } from './restic/repository.ts'
export { type ResticSnapshot, type ResticSnapshots, readResticSnapshots } from './restic/snapshots.ts'
export { type ResticSource, resticSource } from './restic/source.ts'
export * from './source.ts'
export { type CommandSourceOptions, commandSource } from './stream/command.ts'
export { streamSource } from './stream/source.ts'
