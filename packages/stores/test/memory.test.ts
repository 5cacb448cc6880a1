import { MemoryStore } from '../src/index.ts'
import { storeConformance } from './conformance.ts'

storeConformance('memory', async () => new MemoryStore())
