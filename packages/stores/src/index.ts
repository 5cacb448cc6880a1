export { LocalStore } from './local.ts'
export { MemoryStore } from './memory.ts'
export { openStore, type StoreOptions } from './open.ts'
