/** Everything that the engine's tests share. */
export { tempDir } from '../../../test/support/temp-dir.ts'
export { noise, rejects, seeded } from '../../core/test/support.ts'
export * from './support/lookups.ts'
export * from './support/repositories.ts'
export * from './support/stand-ins.ts'
export * from './support/stores.ts'
export * from './support/trees.ts'
