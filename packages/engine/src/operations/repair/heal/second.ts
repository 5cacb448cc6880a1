/** The second repository of `repair --from`. It is only read, and nothing in it is believed. */
import {
  asFault,
  BlobReader,
  LarderError,
  lineOf,
  Repository,
  type Snapshot,
  sourceKey,
  TreeReader,
  unknownFeatures,
} from '@larder/core'
import type { OperationOptions } from '../../../session/environment.ts'
import { begin, type OpenRepository } from '../../../session/open.ts'
import type { Donor, Loss } from './loss.ts'

export class Second {
  readonly repo: Repository
  readonly tree: TreeReader
  readonly chunks: BlobReader
  /** It has the same keys, and so the same ids, whatever has become of its packs. */
  readonly isMirror: boolean
  /** A read that failed, and so may hide something that would heal. */
  doubt: LarderError | undefined
  private byLine = new Map<string, Snapshot>()

  static async open(own: OpenRepository, other: OpenRepository, options: OperationOptions): Promise<Second> {
    if (own.id === other.id && own.store.location === other.store.location) {
      throw new LarderError('USAGE', 'The second repository is this one itself: name a mirror or a copy with --from.')
    }

    const { repo } = begin(other, options)
    repo.keys.requireFull('read the second repository')
    const second = new Second(repo, own.id === other.id)
    await second.loadSnapshots()
    return second
  }

  private constructor(context: Repository, isMirror: boolean) {
    // Its troubles must not pass for this repository's.
    const log = {
      warn: (message: string): void => context.log.warn(`In the second repository: ${message}`),
      debug: (message: string): void => context.log.debug(`second repository: ${message}`),
    }
    const { store, keys, signal, clock } = context
    this.repo = new Repository({ store, keys, log, signal, clock })
    this.tree = new TreeReader(this.repo, 'some')
    this.chunks = new BlobReader(this.repo, 'data')
    this.isMirror = isMirror
  }

  /** Its snapshots, one for each backup. */
  get snapshots(): Snapshot[] {
    return [...this.byLine.values()]
  }

  /** The same backup, as it has it. Either side may have been edited or repaired since. */
  twinOf(snapshot: Snapshot): Snapshot | undefined {
    return this.byLine.get(lineOf(snapshot))
  }

  /** Its snapshots of the same history: the twin, and then the nearest in time. */
  relativesOf(snapshot: Snapshot): Snapshot[] {
    const twin = this.twinOf(snapshot)
    const key = sourceKey(snapshot.source)
    const distance = ({ time }: Snapshot): number => Math.abs(+time - +snapshot.time)
    const others = this.snapshots.filter((other) => other !== twin && sourceKey(other.source) === key)
    others.sort((a, b) => distance(a) - distance(b))
    return twin ? [twin, ...others] : others
  }

  /** `undefined` if what the work reads is damaged there too, or did not arrive. */
  async attempt<T>(work: Promise<T>): Promise<T | undefined> {
    try {
      return await work
    } catch (error) {
      const fault = asFault(error)
      if (fault.code !== 'DAMAGED') this.doubt ??= fault
      return undefined
    }
  }

  private async loadSnapshots(): Promise<void> {
    const { all, faults } = await this.repo.loadSnapshots()
    const known = all.filter((snapshot) => unknownFeatures(snapshot).length === 0)
    this.byLine = new Map(known.map((snapshot) => [lineOf(snapshot), snapshot]))
    if (!this.isMirror) this.doubt = [...faults.values()].find(({ code }) => code !== 'DAMAGED')
  }
}

/** A mirror has each blob under the id that it has here, in whichever pack and for whichever snapshot. */
export class MirrorDonor implements Donor {
  constructor(private readonly second: Second) {}

  async *guesses({ link, kind }: Loss): AsyncGenerator<Uint8Array> {
    const { second } = this
    const reader = kind === 'chunk' ? second.chunks : second.tree.blobs
    const bytes = await second.attempt(reader.read(link, kind))
    if (bytes) yield bytes
  }
}
