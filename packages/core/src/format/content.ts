/** A file's bytes as ordered parts. A short list sits in the filemeta; a long one spills into a tree. */
import { LIMITS } from '../limits.ts'
import { utf8 } from '../util/bytes.ts'
import { asArray, asCount, asLink, decodeJson, invalid } from './json.ts'
import { idOf, type Link } from './links.ts'

export interface Part {
  /** `null` for a run of zeros. */
  link: Link | null
  length: number
}

export interface Content {
  /** At depth 0 the parts link chunks. Above it, they link content objects of the next lower depth. */
  depth: number
  parts: Part[]
}

export const EMPTY_CONTENT: Content = { depth: 0, parts: [] }

const INLINE_PARTS = 16
const MOST_PARTS = 512

export function contentLength(content: Content): number {
  let length = 0
  for (const part of content.parts) length += part.length
  return length
}

export function sameContent(a: Content | undefined, b: Content | undefined): boolean {
  if (!a || !b) return a === b
  if (a.parts.length !== b.parts.length) return false
  return a.parts.every((part, i) => part.link === b.parts[i]!.link && part.length === b.parts[i]!.length)
}

export function partsJson(parts: readonly Part[]): string {
  let json = ''
  for (const { link, length } of parts) json += `${json && ','}[${link ? `{"/":"${link}"}` : 'null'},${length}]`
  return `[${json}]`
}

export function asContent(parts: unknown, depthValue: unknown): Content {
  const depth = asCount(depthValue, 'content depth', LIMITS.contentDepth)
  const codec = depth === 0 ? 'chunk' : 'json'
  const read = (value: unknown): Part => {
    const pair = asArray(value, 'part', 2)
    const isHole = pair[0] === null && depth === 0
    const link = isHole ? null : asLink(pair[0], 'part', codec)
    const length = asCount(pair[1], 'part length', link && depth === 0 ? LIMITS.blob : undefined)
    return length > 0 ? { link, length } : invalid('part length')
  }
  return { depth, parts: asArray(parts, 'list of parts', MOST_PARTS).map(read) }
}

export function encodeContent(content: Content): Uint8Array {
  return utf8(`{"depth":${content.depth},"parts":${partsJson(content.parts)}}`)
}

export function decodeContent(bytes: Uint8Array): Content {
  return decodeJson(bytes, 'a content object', LIMITS.blob, (fields) => asContent(fields.parts, fields.depth))
}

/** Takes a file's parts one by one, holding only one open list for each level of the tree. */
export class ContentBuilder {
  private readonly levels: Part[][] = [[]]
  private zeros = 0

  /** `put` stores a content object and gives its link. */
  constructor(private readonly put: (bytes: Uint8Array) => Link) {}

  add(part: Part): void {
    if (part.link === null || part.length === 0) {
      this.zeros += part.length
      return
    }
    this.endZeros()
    this.push(0, part)
  }

  finish(): Content {
    this.endZeros()
    for (let depth = 0; ; depth++) {
      const parts = this.levels[depth]!
      if (depth === this.levels.length - 1 && parts.length <= INLINE_PARTS) return { depth, parts }
      if (parts.length > 0) this.spill(depth)
    }
  }

  /** The content of the parts so far. More can be added afterwards. */
  soFar(): Content {
    const copy = new ContentBuilder(this.put)
    for (const [depth, parts] of this.levels.entries()) copy.levels[depth] = [...parts]
    copy.zeros = this.zeros
    return copy.finish()
  }

  private endZeros(): void {
    if (this.zeros > 0) this.push(0, { link: null, length: this.zeros })
    this.zeros = 0
  }

  private push(depth: number, part: Part): void {
    this.levels[depth] ??= []
    const count = this.levels[depth].push(part)
    // Cutting where an id says so lets the lists after an edit fall back into their old places.
    const atCut = count > INLINE_PARTS && part.link !== null && idOf(part.link)[0]! < 4
    if (atCut || count === MOST_PARTS) this.spill(depth)
  }

  private spill(depth: number): void {
    const content = { depth, parts: this.levels[depth]! }
    this.levels[depth] = []
    this.push(depth + 1, { link: this.put(encodeContent(content)), length: contentLength(content) })
  }
}
