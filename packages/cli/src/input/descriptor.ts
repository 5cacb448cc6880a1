import { type BigIntStats, fstatSync } from 'node:fs'

/**
 * What kind of file is open. A plain `fstatSync` of a pipe or socket leaves its result in a buffer that Node's module
 * loader reads by mistake, which then stops following symbolic links and cannot find packages that pnpm installed.
 * A `bigint` result goes to another buffer.
 */
export function statDescriptor(fd: number): BigIntStats {
  return fstatSync(fd, { bigint: true })
}
