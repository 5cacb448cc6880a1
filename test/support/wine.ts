/** The private Windows that `scripts/wine-setup` made, if LARDER_TEST_WINE names one. */
import { spawn } from 'node:child_process'
import { cpSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'

const WINE = process.env.LARDER_TEST_WINE
if (!WINE && process.env.LARDER_TEST_WINE_REQUIRED)
  throw new Error('It needs LARDER_TEST_WINE: see scripts/wine-setup.')

export const hasWine = Boolean(WINE)
export const WINDOWS_NODE = 'C:\\node\\node.exe'

/** A new, empty folder on C:, by its path `here` and its path `there`. It is removed when the process ends. */
export function windowsDir() {
  const here = mkdtempSync(join(WINE, 'prefix/drive_c/test-'))
  process.on('exit', () => rmSync(here, { recursive: true, force: true }))
  return { here, there: `C:\\${basename(here)}` }
}

/** A new, empty drive. It is removed when the process ends. */
export function windowsDrive() {
  const { here } = windowsDir()
  for (const letter of 'MNOPQRSTUVW') {
    const link = join(WINE, `prefix/dosdevices/${letter.toLowerCase()}:`)
    try {
      symlinkSync(here, link)
    } catch {
      continue
    }
    process.on('exit', () => rmSync(link))
    return { here, letter }
  }
  throw new Error('No drive letter is free.')
}

/** Runs a Windows program. `cwd` is a path here. */
export function runInWine(argv: string[], { cwd = WINE, env = {} } = {}) {
  const child = spawn(join(WINE, 'run'), argv, {
    cwd,
    env: { PATH: process.env.PATH, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  })
  const result = { status: -1, stdout: '', stderr: '' }
  child.stdout.setEncoding('utf8').on('data', (text) => (result.stdout += text))
  child.stderr.setEncoding('utf8').on('data', (text) => (result.stderr += text))
  return new Promise<typeof result>((resolve, reject) => {
    child.on('error', reject).on('close', (status) => resolve({ ...result, status }))
  })
}

/** The command line of the build under test. It finds its dependencies where the package was installed. */
export function commandInWine(bin: string): string[] {
  const { here, there } = windowsDir()
  for (const name of ['bin', 'dist', 'package.json'])
    cpSync(join(dirname(bin), '..', name), join(here, name), { recursive: true })
  return [WINDOWS_NODE, `${there}\\bin\\run.js`]
}
