/** The bytes of a file, and of a folder as a ZIP. Nothing is yielded before it is verified. */
import {
  asFault,
  damaged,
  describeProblem,
  type Filemeta,
  isFromWindows,
  LarderError,
  MiB,
  printable,
  readFile,
  shortId,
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

/** A download has no exit status, so the archive itself says what it lacks. */
export async function* folderZip(
  reader: Reader,
  snapshot: string,
  folder: Filemeta,
  { onProblem, ...codec }: ZipCodec & { onProblem?(line: string): void },
): AsyncGenerator<Uint8Array> {
  const { repo, tree } = reader
  repo.keys.requireFull('read the contents of files')
  const lacksModes = isFromWindows(await reader.snapshot(snapshot))
  const adapt = (entry: TreeEntry): TreeEntry => (lacksModes ? { ...entry, meta: withUnixMode(entry.meta) } : entry)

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
    for await (const entry of tree.walk(top, { onFault })) yield adapt(entry)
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
