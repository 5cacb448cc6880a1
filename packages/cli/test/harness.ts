/** Runs the command line in this process, on files in a folder that is removed when the tests end. */
import { createHash } from 'node:crypto'
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { Readable, Writable } from 'node:stream'
import * as assert from 'uvu/assert'
import { tempDir } from '../../../test/support/temp-dir.ts'
import { type Io, main } from '../src/main.ts'

export interface Result {
  status: number | null
  stdout: string
  stderr: string
}

/** A stream that keeps what it is given. Pass `{ isTTY: true, columns }` for a terminal. */
export function capture(terminal = {}) {
  const chunks: Buffer[] = []
  const stream = new Writable({
    write(chunk, _, done) {
      chunks.push(Buffer.from(chunk))
      done()
    },
  })
  return Object.assign(stream, terminal, { bytes: () => Buffer.concat(chunks) })
}

export async function larder(argv: string[], io: Partial<Io> = {}) {
  const stdout = capture()
  const stderr = capture()
  const defaults = { env: {}, stdin: Readable.from([]), signal: new AbortController().signal, engine: { threads: 0 } }
  const status = await main(argv, { ...defaults, stdout, stderr, ...io })

  const text = stdout.bytes().toString()
  return {
    status,
    stdout: text,
    stderr: stderr.bytes().toString(),
    bytes: stdout.bytes(),
    lines: text.split('\n').slice(0, -1),
    json: () => JSON.parse(text),
  }
}

/** A new folder with these files, by relative path. */
export function folder(files: Record<string, string | Uint8Array> = {}): string {
  const root = tempDir()
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true })
    writeFileSync(join(root, path), content)
  }
  return root
}

/** A path at which nothing exists. */
export function unusedPath(): string {
  return join(folder(), 'new')
}

/** A new repository, and ways to run commands on it. One with no password opens much faster. Without `parity`, damage is loss. */
export async function repository(password?: string, { parity = true } = {}) {
  const path = unusedPath()
  const env = { LARDER_REPO: path, LARDER_PASSWORD: password }
  const run = (argv: string[], io: Partial<Io> = {}) => larder(argv, { ...io, env: { ...env, ...io.env } })
  const ok = async (argv: string[], io?: Partial<Io>) => {
    const result = await run(argv, io)
    assert.is(result.status, 0, result.stderr)
    return result
  }
  const flags = [...(password ? [] : ['--no-password']), ...(parity ? [] : ['--parity', 'off'])]
  const { id } = (await ok(['init', '--json', ...flags])).json()
  return { path, id, env, run, ok }
}

/** Every path beneath a folder with a hash of what it holds, to show that nothing changed. */
export function contents(root: string): string[] {
  const hash = (path: string) =>
    statSync(path).isFile() ? createHash('sha256').update(readFileSync(path)).digest('hex') : ''
  return readdirSync(root, { recursive: true, encoding: 'utf8' })
    .sort()
    .map((path) => `${path} ${hash(join(root, path))}`)
}

/** An expected failure: its status, one line on stderr, and nothing on stdout. */
export function assertRefused(result: Result, status: number, message: RegExp): void {
  assert.match(result.stderr, /^error: [^\n]+[.?]\n$/, `not one sentence: ${result.stderr}`)
  assert.match(result.stderr, message, `${message} is not in: ${result.stderr}`)
  assert.is(result.status, status, `status ${result.status} for: ${result.stderr}`)
  assert.is(result.stdout, '')
}
