/** The bytes of a file, and of a folder as a ZIP. Nothing is yielded before it is verified. */
import {
  asFault,
  compareNames,
  damaged,
  describeProblem,
  type Filemeta,
  isFromWindows,
  joinPath,
  LarderError,
  MiB,
  printable,
  readFile,
  shortId,
  splitPath,
  type TreeEntry,
  withUnixMode,
  type ZipCodec,
  zeros,
  zipArchive,
} from '@larder/core'
import type { Reader } from './reader.ts'

const MOST_NOTED = 10_000

export async function* fileBytes(
  { repo, tree, chunks }: Reader,
  file: Filemeta,
  start = 0,
  end = file.size,
): AsyncGenerator<Uint8Array> {
  repo.keys.requireFull('read the contents of files')
  if (!file.content) throw new LarderError('NOT_FOUND', 'This is not a regular file. "larder restore" can restore it.')
  if (end - start > MiB) return yield* readFile(repo, tree, file, start, end)

  // A mounted drive reads neighbours one by one, and they share a frame, which `chunks` keeps.
  for await (const { link, offset, length } of tree.parts(file.content, start, end)) {
    const from = Math.max(0, start - offset)
    const to = Math.min(length, end - offset)
    const chunk = link && (await chunks.read(link, 'chunk'))
    if (chunk && chunk.length !== length) throw damaged('a file', 'a part has the wrong length')
    yield* chunk ? [chunk.subarray(from, to)] : zeros(to - from)
  }
}

export interface ZipRequest extends ZipCodec {
  /** Only these entries of the folder: their names, with slashes between them. */
  pick?: string
  onProblem?(line: string): void
}

/** A download has no exit status, so the archive itself says what it lacks. */
export async function* folderZip(
  reader: Reader,
  snapshot: string,
  folder: Filemeta,
  { pick, onProblem, ...codec }: ZipRequest,
): AsyncGenerator<Uint8Array> {
  const { repo, tree } = reader
  repo.keys.requireFull('read the contents of files')
  const lacksModes = isFromWindows(await reader.snapshot(snapshot))
  const adapt = (entry: TreeEntry): TreeEntry => (lacksModes ? { ...entry, meta: withUnixMode(entry.meta) } : entry)

  const picked = pick === undefined ? undefined : await pickedEntries(reader, folder, pick)

  const lines: string[] = []
  let count = 0
  const note = (path: string, problem: string): void => {
    const line = printable(`${path || '.'}: ${problem}`)
    if (count < MOST_NOTED) lines.push(line)
    count++
    onProblem?.(line)
  }

  const onFault = (path: string, error: unknown): void => note(path, asFault(error).message)
  async function* entries(): AsyncGenerator<TreeEntry> {
    const top = { path: folder.name, meta: folder }
    if (folder.name !== '') yield adapt(top)
    for (const start of picked ?? [top]) {
      if (start !== top) yield adapt(start)
      if (!start.meta.tree) continue
      for await (const entry of tree.walk(start, { onFault })) yield adapt(entry)
    }
  }

  yield* zipArchive(repo, tree, entries(), {
    ...codec,
    onFault,
    onRefused: note,
    onRenamed() {},
    onWritten({ path, meta }) {
      if (meta.problem) note(path, `it ${describeProblem(meta.problem)}.`)
    },
    closingNote() {
      if (count === 0) return undefined
      const more = count > lines.length ? [`… and ${count - lines.length} more.`] : []
      const text = ['These entries are missing from this archive, or are not whole:', '', ...lines, ...more, ''].join(
        '\r\n',
      )
      // No file in a snapshot can be named after the snapshot's id.
      return { name: `INCOMPLETE-${shortId(snapshot)}.txt`, text, mtime: folder.mtime }
    },
  })
}

/** All are found before the first byte is sent, so that an archive never lacks one unnoticed. */
async function pickedEntries({ tree }: Reader, folder: Filemeta, pick: string): Promise<TreeEntry[]> {
  const names = [...new Set(splitPath(pick))].sort(compareNames)
  if (names.length === 0) throw new LarderError('USAGE', 'Nothing is selected.')

  const entries: TreeEntry[] = []
  for (const name of names) {
    const { meta } = await tree.entry(folder, name)
    entries.push({ path: joinPath(folder.name, name), meta })
  }
  return entries
}
