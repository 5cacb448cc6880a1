export { takeLease } from './leases.ts'
