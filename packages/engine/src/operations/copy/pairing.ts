import { asFault, type Content, checkTreeDepth, type Filemeta, type TreeReader } from '@larder/core'
import type { ChunkMap } from '../../pipeline/chunk-map.ts'
import type { Pair } from './plan.ts'

/**
 * Learns what chunks are called at the destination from an earlier copy, with no data read. An edit only removes
 * entries and a repair marks those that it changes, so any other file at one path in both trees has the same parts.
 * Equal totals do not make two folders equal, so only chunks are paired. What cannot be read is merely not learned.
 */
export class Pairing {
  private readonly seen = new Set<string>()

  constructor(
    private readonly source: TreeReader,
    private readonly destination: TreeReader,
    private readonly chunks: ChunkMap,
  ) {}

  async learn({ from, to }: Pair): Promise<void> {
    await this.folder(from.root, to.root, 0).catch(asFault)
  }

  private async folder(from: Filemeta, to: Filemeta, depth: number): Promise<void> {
    checkTreeDepth(depth)
    const pair = `${from.tree}${to.tree}`
    if (this.seen.has(pair)) return
    this.seen.add(pair)

    const copied = await this.destination.list(to, asFault)
    const twins = new Map(copied.map((entry) => [entry.name, entry]))

    for (const entry of await this.source.list(from, asFault)) {
      const twin = twins.get(entry.name)
      if (entry.tree && twin?.tree) {
        await this.folder(entry, twin, depth + 1)
      } else if (entry.content && twin?.content && isSameFile(entry, twin)) {
        await this.file(entry.content, twin.content).catch(asFault)
      }
    }
  }

  private async file(from: Content, to: Content): Promise<void> {
    const twins = this.destination.parts(to)
    for await (const { link, length } of this.source.parts(from)) {
      const twin = await twins.next()
      if (twin.done || twin.value.length !== length) return
      if (link && twin.value.link) this.chunks.set(link, twin.value.link)
    }
  }
}

function isSameFile(a: Filemeta, b: Filemeta): boolean {
  return a.size === b.size && a.mtime === b.mtime && a.problem !== 'lost' && b.problem !== 'lost'
}
