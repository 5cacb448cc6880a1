/**
 * A neighbour that had the very same metadata would have lost it too. But where one thing changed before a snapshot and
 * another after it, some mix of its two neighbours is the lost blob, and the id tells which.
 */
import { asFault, type Keys, type Part, partsJson, type Snapshot } from '@larder/core'
import { passOverDamage } from '../faults.ts'
import { Drafts } from './drafts.ts'
import { type Donor, fitsFolder, type Loss, type LostContent, type LostNode, type Span } from './loss.ts'
import type { Neighbours } from './neighbours.ts'
import { fillExactly } from './places.ts'

/** The work that goes into one blob, in entries or parts encoded: 512 mixes of a full leaf. */
const MOST_WORK = 512 * 256
const MOST_MIXES = 4096

type Placed = Part & Span

export class NeighbourDonor implements Donor {
  /** Those of the mixes that were right. */
  private readonly kept: Drafts[] = []

  constructor(
    private readonly neighbours: Neighbours,
    private readonly keys: Keys,
  ) {}

  async *guesses(loss: Loss): AsyncGenerator<Uint8Array> {
    if (loss.kind !== 'node' && loss.kind !== 'content') return
    for (const drafts of this.kept) {
      const atHand = drafts.get(loss.link)
      if (atHand) yield atHand
    }

    try {
      if (loss.kind === 'node') yield* this.nodes(loss)
      else yield* this.contents(loss)
    } catch (error) {
      // Nothing is given up here, so a failed read only ends the guessing.
      asFault(error)
    }
  }

  private async *nodes(loss: LostNode): AsyncGenerator<Uint8Array> {
    const choices = await this.neighbours.entriesAt(loss, loss.route)
    for (const mix of mixes(choices, choices.length)) {
      const entries = mix.filter((entry) => entry !== undefined)
      if (fitsFolder(loss, entries)) yield this.draft(loss, (drafts) => drafts.node(loss, entries))
    }
  }

  private async *contents(loss: LostContent): AsyncGenerator<Uint8Array> {
    const lists: Placed[][] = []
    for (const side of this.neighbours.sidesOf(loss.snapshot)) lists.push(await this.nearestParts(side, loss))

    const choices = stretches(lists, loss)
    if (!choices) return
    for (const mix of mixes(choices, lists.flat().length)) {
      yield this.draft(loss, (drafts) => drafts.content(loss, mix.flat()))
    }
  }

  private draft({ link }: Loss, build: (drafts: Drafts) => Uint8Array): Uint8Array {
    const drafts = new Drafts(this.keys)
    const bytes = build(drafts)
    if (drafts.get(link) && drafts.count > 1) this.kept.push(drafts)
    return bytes
  }

  private async nearestParts(side: readonly Snapshot[], loss: LostContent): Promise<Placed[]> {
    for await (const file of this.neighbours.filesIn(side, loss)) {
      const parts = await this.neighbours.places.partsIn(file, loss).catch(passOverDamage)
      if (parts) return parts
    }
    return []
  }
}

/**
 * Cuts a span wherever all the lists that reach so far have a cut, and gives each stretch's different versions.
 * `undefined` if no list has a cut at one of the span's ends.
 */
function stretches(lists: readonly Placed[][], span: Span): Placed[][][] | undefined {
  const end = span.offset + span.length
  const ends = new Set(lists.flat().map(({ offset, length }) => offset + length))
  const isCut = (at: number): boolean =>
    lists.every((parts) => !parts.some(({ offset, length }) => offset < at && at < offset + length))
  const cuts = [...ends].filter((at) => at < end && isCut(at)).sort((a, b) => a - b)

  const choices: Placed[][][] = []
  let from = span.offset
  for (const to of [...cuts, end]) {
    const versions = lists
      .map((parts) => parts.filter(({ offset }) => offset >= from && offset < to))
      .filter((parts) => fillExactly(parts, { offset: from, length: to - from }))
    if (versions.length === 0) return undefined

    choices.push([...new Map(versions.map((parts) => [partsJson(parts), parts])).values()])
    from = to
  }
  return choices
}

/** Each choice has one or two options. First comes the first of each, then each mix that differs in one, and so on. */
function* mixes<T>(choices: readonly T[][], size: number): Generator<T[]> {
  const open = [...choices.keys()].filter((at) => choices[at]!.length > 1)
  let left = Math.min(MOST_MIXES, Math.ceil(MOST_WORK / Math.max(1, size)))

  for (let count = 0; count <= open.length; count++) {
    for (const swapped of subsets(open, count)) {
      if (left === 0) return
      left--
      yield choices.map((options, at) => options[swapped.includes(at) ? 1 : 0]!)
    }
  }
}

function* subsets(items: readonly number[], size: number, from = 0): Generator<number[]> {
  if (size === 0) {
    yield []
    return
  }
  for (let at = from; at + size <= items.length; at++) {
    for (const rest of subsets(items, size - 1, at + 1)) yield [items[at]!, ...rest]
  }
}
