/** The files that `setup` writes. Each is whole or absent, and a new one is for its owner alone. */
import { randomBytes } from 'node:crypto'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { mkdir, open, realpath, rename, rm, stat } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { LarderError } from '@larder/engine'
import { reasonOf } from '../output/format.ts'
import { freeName } from './free-name.ts'

/** A file that is there keeps its mode, its owner and the links that lead to it. */
export async function writeWhole(path: string, content: string | Buffer): Promise<void> {
  const target = await realpath(path).catch(() => path)
  const old = await stat(target).catch(() => undefined)
  const draft = `${target}.${randomBytes(6).toString('hex')}.tmp`
  try {
    await mkdir(dirname(target), { recursive: true, mode: 0o700 })
    const file = await open(draft, 'wx', 0o600)
    try {
      await file.writeFile(content)
      if (old) await file.chmod(old.mode)
      // Only root may give a file away.
      if (old) await file.chown(old.uid, old.gid).catch(() => {})
      await file.sync()
    } finally {
      await file.close()
    }
    await rename(draft, target)
  } catch (error) {
    await rm(draft, { force: true }).catch(() => {})
    const remedy = 'choose another place for the jobs file with --config'
    throw new LarderError('TARGET_FAILED', `${path} cannot be written (${reasonOf(error)}): ${remedy}.`)
  }
}

/** The names of the files that are called like `disk.password` or `disk-2.password`. */
export function secretsIn(folder: string, stem: string, ending: string): string[] {
  const names = existsSync(folder) ? readdirSync(folder) : []
  return names.filter((name) => name.startsWith(stem) && name.endsWith(ending)).sort()
}

/** Resolves with the file's name. One that holds something else is left alone: it may be another repository's only key. */
export async function saveSecret(folder: string, stem: string, ending: string, text: string): Promise<string> {
  const names = secretsIn(folder, stem, ending)
  const same = names.find((name) => holds(join(folder, name), text))
  if (same) return same

  const stems = names.map((name) => name.slice(0, -ending.length))
  const name = freeName(stem, stems) + ending
  await writeWhole(join(folder, name), text)
  return name
}

function holds(path: string, text: string): boolean {
  try {
    return readFileSync(path, 'utf8') === text
  } catch {
    return false
  }
}
