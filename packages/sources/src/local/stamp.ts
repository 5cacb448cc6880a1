import { hash } from 'node:crypto'
import { osPath } from '@larder/os'
import type { FilesStamp, SourceEntry } from '../source.ts'

/** Changes whenever the same file would get another record, so that no older stamp matches. */
const VERSION = 1
const FILE_WORDS = 14

const scratch = new Uint32Array(1024 * FILE_WORDS)

/** See `SourceEntry.stampFiles`. `settledBefore` is in seconds, and `variant` is whatever else shapes the records. */
export function stampFiles(files: readonly SourceEntry[], variant: string, settledBefore: number): FilesStamp {
  const length = files.length * FILE_WORDS
  const words = length <= scratch.length ? scratch.subarray(0, length) : new Uint32Array(length)
  // A name holds neither a slash nor NUL.
  const texts = [`${VERSION}${variant}`]
  let isSettled = true
  let before: SourceEntry | undefined
  let at = 0
  for (const file of files) {
    const { stat } = file.local!
    at = stat.copyStampWords(words, at)
    words[at++] = file.mode! | (stat.attributes << 16)
    words[at++] = file.uid!
    words[at++] = file.gid!
    words[at++] = file.sparse ? 1 : 0
    texts.push(file.name)
    if (file.hardlink !== undefined || file.user !== before?.user || file.group !== before?.group) {
      texts.push(`\0${JSON.stringify([file.hardlink, file.user, file.group])}\0`)
    }
    isSettled &&= stat.lastSecond < settledBefore
    before = file
  }
  return { digest: hash('sha256', words, 'base64') + hash('sha256', osPath(texts.join('/')), 'base64'), isSettled }
}
