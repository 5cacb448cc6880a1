export type { Verdict } from '../../pipeline/verify-pack.ts'
