/** Names from the command line, which hold any bytes. */
import { nameToBytes } from '@larder/engine'

export { nameFromBytes } from '@larder/engine'

/** A path as `node:fs` must get it. */
export function systemPath(path: string): Buffer {
  return Buffer.from(nameToBytes(path))
}
