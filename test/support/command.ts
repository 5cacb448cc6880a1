/** The built command, in a process of its own. scripts/test.js builds it for any test that imports this file. */
import { type SpawnOptions, spawn } from 'node:child_process'

const BIN = process.env.LARDER_TEST_BIN

export const COMMAND = [process.execPath, BIN]

/** With these variables, a shell runs the command as `"$NODE" "$BIN"`. */
export const SHELL_VARIABLES = { PATH: process.env.PATH, NODE: process.execPath, BIN }

export function spawnCommand(argv: string[], options: SpawnOptions) {
  return spawn(process.execPath, [BIN, ...argv], options)
}
