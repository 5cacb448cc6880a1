export { LocalStore } from './local.ts'
export { shownLocation, whyNotFolder } from './location.ts'
export { MemoryStore } from './memory.ts'
export { openStore, type S3Options, type StoreOptions } from './open.ts'
