export { LocalStore } from './local.ts'
export { MemoryStore } from './memory.ts'
export { openStore } from './open.ts'
