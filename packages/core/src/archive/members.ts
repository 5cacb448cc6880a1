/** Entries with their bytes, in order. Reads are planned across files, so that small ones share requests. */
import { asFault, LarderError, throwIfAborted } from '../errors.ts'
import type { Part } from '../format/content.ts'
import { MiB } from '../limits.ts'
import { withChunks, zeros } from '../read/chunks.ts'
import type { TreeEntry, TreeReader } from '../read/tree.ts'
import type { Repository } from '../repo/repository.ts'
import type { PlaceEvents } from './places.ts'

/** A file up to this size is verified whole before its header is written. */
const HEAD_BYTES = 8 * MiB

export interface Member<T> {
  entry: T
  /** Its first bytes, or all of them. */
  head: Uint8Array[]
  /** The others, if there are any. They end early if they meet damage. */
  rest?: AsyncIterable<Uint8Array>
  /** Set once `rest` has ended early. */
  isBroken: boolean
}

export interface MemberEvents extends Pick<PlaceEvents, 'onFault'> {
  /** The entry has been written whole. */
  onWritten?(entry: TreeEntry): void
  onBytes?(count: number): void
}

type Step<T> = { entry: T } | { part: Part } | { fault: LarderError }

/** Leaves out a file whose head is damaged. An entry that is a hard link, by its `first`, gets no bytes. */
export async function* readMembers<T extends TreeEntry & { first?: unknown }>(
  repo: Repository,
  tree: TreeReader,
  entries: AsyncIterable<T>,
  events: MemberEvents,
): AsyncGenerator<Member<T>> {
  const contentOf = (entry: T) => (entry.first ? undefined : entry.meta.content)
  async function* plan(): AsyncGenerator<Step<T>> {
    for await (const entry of entries) {
      throwIfAborted(repo.signal)
      yield { entry }
      const content = contentOf(entry)
      try {
        if (content) for await (const part of tree.parts(content)) yield { part }
      } catch (error) {
        yield { fault: asFault(error) }
      }
    }
  }
  const steps = withChunks(repo, plan(), (step) => ('part' in step ? step.part : undefined))

  async function* bytesOf(member: Member<T>, size: number): AsyncGenerator<Uint8Array> {
    for (let left = size; left > 0; ) {
      const [step, chunk] = (await steps.next()).value
      const fault = step.fault ?? chunk
      if (fault instanceof LarderError) {
        member.isBroken = true
        return events.onFault(member.entry.path, fault)
      }
      for (const piece of chunk ? [chunk] : zeros(step.part.length)) {
        throwIfAborted(repo.signal)
        left -= piece.length
        events.onBytes?.(piece.length)
        yield piece
      }
    }
  }

  for await (const [step] of steps) {
    // Any other step is what remains of a damaged file.
    if (!('entry' in step)) continue
    const { entry } = step
    const member: Member<T> = { entry, head: [], isBroken: false }
    const size = contentOf(entry) ? entry.meta.size : 0
    const pieces = bytesOf(member, size)
    let held = 0
    while (held < Math.min(size, HEAD_BYTES) && !member.isBroken) {
      const { value } = await pieces.next()
      if (value) member.head.push(value)
      held += value?.length ?? 0
    }

    if (member.isBroken) continue
    if (held < size) member.rest = pieces
    yield member
    if (!member.isBroken) events.onWritten?.(entry)
  }
}
