// Tests are not type-checked. The checker reads test-helpers.d.ts in place of this file, and so stays out of them.
export * from '../../packages/engine/test/fixture-trees.ts'
export { file, inspect, memorySource } from '../../packages/engine/test/support.ts'
