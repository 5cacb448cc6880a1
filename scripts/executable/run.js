import { spawnSync } from 'node:child_process'
import { closeSync, openSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

/**
 * Gives the program's output. What it says on stderr is shown only if it fails.
 * @param {string} program
 * @param {string[]} words
 * @param {string} work the folder in which it runs
 */
export function runQuietly(program, words, work) {
  // A file, because Wine cannot take a pipe here.
  const logFile = join(work, 'log')
  const log = openSync(logFile, 'w')
  const { status, stdout, error } = spawnSync(program, words, { cwd: work, stdio: ['ignore', 'pipe', log] })
  closeSync(log)

  if (error) throw error
  if (status !== 0) throw new Error(`${[program, ...words].join(' ')} failed:\n${stdout}${readFileSync(logFile)}`)
  return stdout.toString()
}
