/** The files that `setup` writes. Each is whole or absent, and a new one is for its owner alone. */
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { mkdir, realpath, stat } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { LarderError } from '@larder/engine'
import { reasonOf } from '../output/format.ts'
import { replacePrivately } from '../output/private-file.ts'
import { freeName } from './free-name.ts'

/** A file that is there keeps its mode, its owner and the links that lead to it. */
export async function writeWhole(path: string, content: string | Buffer): Promise<void> {
  const target = await realpath(path).catch(() => path)
  const old = await stat(target).catch(() => undefined)
  try {
    await mkdir(dirname(target), { recursive: true, mode: 0o700 })
    await replacePrivately(Buffer.from(target), content, old)
  } catch (error) {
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
