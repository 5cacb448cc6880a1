export * from './address.ts'
export * from './client.ts'
export { RcloneError, type RcloneFailure } from './errors.ts'
export { findRclone } from './program.ts'
