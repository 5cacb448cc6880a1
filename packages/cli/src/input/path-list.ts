/** The lists of paths that `--files-from` names. */
import { lstatSync, statSync } from 'node:fs'
import { decodeText, type LocalSourceOptions, nameFromBytes, splitLines } from '@larder/engine'
import { usageError } from '../output/status.ts'
import type { Io } from '../process/io.ts'
import { isStdin, readFileBytes } from './files.ts'
import { systemPath } from './names.ts'

type PathList = NonNullable<LocalSourceOptions['lists']>[number]

const LARGEST_LIST = 64 * 1024 * 1024

export async function readPathList(file: string, io: Io): Promise<PathList> {
  const what = `The list ${file}`
  const text = decodeList(await readFileBytes(file, { what, limit: LARGEST_LIST }, io), what)
  const paths = text.includes('\0')
    ? text
        .replace(/\0[\r\n]*$/, '')
        .split('\0')
        .filter((path) => path !== '')
    : splitLines(text).flatMap(pathsOfLine)
  if (paths.length === 0) throw usageError(`${what} names no path. Check what writes it.`)

  // The name of a pipe, such as /dev/fd/63, says nothing of which list it carries.
  const isKept = !isStdin(file) && statSync(systemPath(file), { bigint: true, throwIfNoEntry: false })?.isFile()
  return { file: isKept ? file : undefined, paths }
}

/** A line is taken as it stands if there is such a path. Otherwise it may be a comment, or have stray spaces. */
function pathsOfLine(line: string): string[] {
  const trimmed = line.trim()
  if (trimmed === '') return []
  if ((trimmed === line && !line.startsWith('#')) || exists(line)) return [line]
  if (exists(trimmed)) return [trimmed]
  return trimmed.startsWith('#') ? [] : [line]
}

/** Short names between NULs look like UTF-16 with no byte-order mark, but give no line end or slash if read so. */
function decodeList(bytes: Buffer, what: string): string {
  if (bytes[0]! >= 0xfe || !bytes.includes(0) || bytes.subarray(0, 4).equals(Buffer.of(0, 0, 0xfe, 0xff)))
    return decodeText(bytes, what)
  try {
    const text = decodeText(bytes, what)
    if (text.includes('\0') || /[\r\n/]/.test(text)) return text
  } catch {
    // Then it is not UTF-16.
  }
  return nameFromBytes(bytes)
}

function exists(path: string): boolean {
  try {
    lstatSync(systemPath(path), { bigint: true })
    return true
  } catch {
    return false
  }
}
