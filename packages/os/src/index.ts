/** All that differs between operating systems, and the calls into the C library. */

export * from './batch-files.ts'
export * from './calls.ts'
export * from './held.ts'
export * from './libc.ts'
export * from './mounts.ts'
export * from './names.ts'
export * from './paths.ts'
export * from './privileges.ts'
export * from './stat.ts'
export * from './uncached.ts'
export * from './windows-paths.ts'
