import { isSea } from 'node:sea'

/** The words that start this very Larder, whatever the `PATH`: the executable, or Node and the package's script. */
export function ownCommand(): string[] {
  return isSea() ? [process.execPath] : [process.execPath, process.argv[1]!]
}
