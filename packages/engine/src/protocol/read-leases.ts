export { readLeases, readStoreClock } from './leases.ts'
