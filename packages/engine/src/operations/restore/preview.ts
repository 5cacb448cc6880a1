import { asFault, checkTreeDepth, isDisposable, LarderError, sameSubstance, type TreeReader } from '@larder/core'
import { anchorIfDeep } from '@larder/os'
import { metadataOf } from '../../workers/metadata.ts'
import { collision } from '../../workers/replace.ts'
import type { Existing } from './existing.ts'
import type { Guard } from './guard.ts'
import type { Item } from './item.ts'
import { Keeper } from './keeper.ts'
import type { Picked, Picker } from './picker.ts'
import type { Renamer } from './renamer.ts'
import type { Report } from './report.ts'

export interface PreviewRun {
  tree: TreeReader
  picker: Picker
  renamer: Renamer | undefined
  existing: Existing
  guard: Guard
  report: Report
  numericOwner: boolean
}

/** Enough to compare a snapshot with a target. */
export type Survey = Pick<PreviewRun, 'picker' | 'renamer' | 'existing'>

/** An entry whose metadata has not been worked out, since a dry run seldom needs it. */
type Placed = Omit<Item, 'metadata'>

/** Reports what a restore would write. `target` is absent where nothing stands in the way. */
export async function preview(run: PreviewRun, target: string | undefined): Promise<void> {
  await new Preview(run).visitFolder(run.picker.root, target, 0)
}

class Preview {
  private readonly keeper = new Keeper()
  /** The first entry of each group of hard links. */
  private readonly hardLinks = new Map<string, { item: Placed; stays: boolean }>()

  constructor(private readonly run: PreviewRun) {}

  /** `place` is absent for a folder that would be new. */
  async visitFolder(folder: Picked, place: string | undefined, depth: number): Promise<void> {
    checkTreeDepth(depth)
    const { existing, report } = this.run
    const anchor = place === undefined ? undefined : anchorIfDeep(place)
    const base = anchor?.path ?? place

    try {
      const entries = await entriesOf(this.run, folder, (error) => report.failed(folder.path, error))
      const metas = entries.map(({ meta }) => meta)
      const standings = base === undefined ? [] : await existing.survey(base, metas)

      for (const [i, entry] of entries.entries()) {
        await this.visit({ ...entry, destination: `${base}/${entry.meta.name}`, standing: standings[i] }, depth)
      }
    } finally {
      anchor?.close()
    }
  }

  private async visit(item: Placed, depth: number): Promise<void> {
    const { guard, report } = this.run
    const { path, meta, destination, standing } = item

    if (!report.acceptsName(item)) return

    const refusal = standing && guard.whyUntouchable(destination, standing, meta)
    if (refusal) {
      report.refused(path, refusal)
      return
    }
    if (standing?.collides) {
      report.failed(path, collision())
      return
    }

    if (meta.type === 'dir') {
      const stays = standing?.stats.isDirectory()
      if (!stays) this.wouldWrite(item, 0)
      await this.visitFolder(item, stays ? destination : undefined, depth + 1).catch((error) =>
        report.failed(path, error),
      )
      return
    }

    const stays = await this.judge(item)
    if (stays) report.skipped(meta.size)
    else this.wouldWrite(item, meta.size)
  }

  /** Returns whether what stands there would stay, and notes that for the entry's other names. */
  private async judge(item: Placed): Promise<boolean> {
    const { tree, report, numericOwner } = this.run
    const { meta, standing } = item

    const first = meta.hardlink === undefined ? undefined : this.hardLinks.get(meta.hardlink)
    if (first && sameSubstance(first.item.meta, meta)) {
      const ours = standing?.stats
      const theirs = first.item.standing?.stats
      return first.stays && ours?.ino === theirs?.ino && ours?.dev === theirs?.dev
    }

    if (meta.problem !== undefined) report.flagged(item)

    let stays = false
    if (standing?.isRight) {
      const xattrs = await tree.xattrs(meta).catch(asFault)
      const known = xattrs instanceof LarderError ? undefined : xattrs
      const metadata = metadataOf(meta, known, { numericOwner, mayHaveXattrs: false })
      stays = this.keeper.judge({ ...item, metadata }) !== 'replace'
    }

    if (meta.hardlink !== undefined && !first) this.hardLinks.set(meta.hardlink, { item, stays })
    return stays
  }

  private wouldWrite(item: Placed, size: number): void {
    const { report } = this.run
    if (item.standing?.obstacle) report.displaced(item, item.standing.obstacle)
    report.wrote(item, size)
  }
}

async function entriesOf(
  { picker, renamer }: Survey,
  folder: Picked,
  onFault: (error: unknown) => void,
): Promise<Picked[]> {
  const entries = await picker.list(folder, onFault)
  return renamer ? renamer.rename(folder, entries) : entries
}

/** The first entry that would take the place of something else, if the restore went into `place`. */
export async function firstReplaced(run: Survey, place: string): Promise<string | undefined> {
  for await (const path of replaced(run, place)) return path
  return undefined
}

export async function allReplaced(run: Survey, place: string): Promise<string[]> {
  const paths = new Set<string>()
  for await (const path of replaced(run, place)) paths.add(path)
  return [...paths]
}

async function* replaced(run: Survey, place: string): AsyncGenerator<string> {
  // New names are only guessed here. The restore tries each name out, and may find that the target takes the old one.
  if (run.renamer) yield* inTheWay({ ...run, renamer: undefined }, run.picker.root, place)
  yield* inTheWay(run, run.picker.root, place)
}

async function* inTheWay(run: Survey, folder: Picked, place: string): AsyncGenerator<string> {
  const entries = await entriesOf(run, folder, asFault)
  const metas = entries.map(({ meta }) => meta)
  const standings = await run.existing.survey(place, metas)

  for (const [i, entry] of entries.entries()) {
    const standing = standings[i]
    if (!standing || standing.isRight || isDisposable(entry.meta.name)) continue
    // It holds nothing to lose, and is what a restore that was killed may leave.
    if (standing.stats.isFile() && Number(standing.stats.size) === 0) continue

    if (entry.meta.type !== 'dir' || standing.obstacle) yield entry.path
    else yield* inTheWay(run, entry, `${place}/${entry.meta.name}`)
  }
}
