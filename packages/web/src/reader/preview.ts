import { collect, concat, type Filemeta, KiB, MiB, toBase64 } from '@larder/core'
import type { Preview } from '../api.ts'
import { fileBytes } from './download.ts'
import type { Reader } from './reader.ts'

const TEXT_BYTES = 256 * KiB
const IMAGE_BYTES = 16 * MiB

/** Shown only in an `img` element, where even SVG can neither run a script nor load anything. */
const IMAGE_TYPES = new Map([
  ...['avif', 'bmp', 'gif', 'jpeg', 'png', 'webp'].map((name): [string, string] => [name, `image/${name}`]),
  ['ico', 'image/x-icon'],
  ['jpg', 'image/jpeg'],
  ['svg', 'image/svg+xml'],
])

export async function preview(reader: Reader, file: Filemeta): Promise<Preview> {
  if (file.type !== 'file') return { kind: 'none', why: 'Only files have a preview.' }
  if (file.size === 0) return { kind: 'none', why: 'This file is empty.' }
  const imageType = IMAGE_TYPES.get(/\.(\w+)$/.exec(file.name)?.[1]?.toLowerCase() ?? '')
  if (imageType && file.size > IMAGE_BYTES) return { kind: 'none', why: 'Images over 16 MiB have no preview.' }

  const bytes = concat(
    await collect(fileBytes(reader, file, 0, Math.min(file.size, imageType ? IMAGE_BYTES : TEXT_BYTES))),
  )
  if (imageType) return { kind: 'image', url: `data:${imageType};base64,${base64(bytes)}` }
  const isCut = bytes.length < file.size
  const text = asText(bytes, isCut)
  return text === undefined ? { kind: 'none', why: 'This kind of file has no preview.' } : { kind: 'text', text, isCut }
}

/** In pieces, since `toBase64` is made for keys. A multiple of three bytes needs no padding. */
function base64(bytes: Uint8Array): string {
  const step = 3 * KiB
  let text = ''
  for (let at = 0; at < bytes.length; at += step) text += toBase64(bytes.subarray(at, at + step))
  return text
}

const ENCODINGS_BY_MARK = new Map([
  [0xfffe, 'utf-16le'],
  [0xfeff, 'utf-16be'],
])

function asText(bytes: Uint8Array, isCut: boolean): string | undefined {
  const mark = (bytes[0]! << 8) | bytes[1]!
  const encoding = ENCODINGS_BY_MARK.get(mark) ?? 'utf-8'
  const text = new TextDecoder(encoding).decode(bytes, { stream: isCut })
  // Text in an old code page has a few bytes that are not UTF-8, and binary data has many.
  const strange = text.split('\ufffd').length - 1
  return text.includes('\0') || strange > text.length / 8 ? undefined : text
}
