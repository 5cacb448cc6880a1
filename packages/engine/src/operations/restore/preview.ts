import { asFault, checkTreeDepth, LarderError, sameSubstance, type TreeReader } from '@larder/core'
import { anchorIfDeep, whyIllegal } from '@larder/os'
import { metadataOf } from '../../workers/metadata.ts'
import { collision } from '../../workers/replace.ts'
import type { Existing, Standing } from './existing.ts'
import type { Guard } from './guard.ts'
import type { Item } from './item.ts'
import { Keeper } from './keeper.ts'
import type { Picked, Picker } from './picker.ts'
import type { Report } from './report.ts'

export interface PreviewRun {
  tree: TreeReader
  picker: Picker
  existing: Existing
  guard: Guard
  report: Report
  numericOwner: boolean
}

/** Reports what a restore would write. `target` is absent where nothing stands in the way. */
export async function preview(run: PreviewRun, target: string | undefined): Promise<void> {
  const { tree, picker, existing, guard, report, numericOwner } = run
  const keeper = new Keeper()
  const hardLinks = new Map<string, { item: Omit<Item, 'metadata'>; stays: boolean }>()

  const wouldStay = async (item: Omit<Item, 'metadata'>): Promise<boolean> => {
    const { meta, standing } = item
    const first = meta.hardlink === undefined ? undefined : hardLinks.get(meta.hardlink)
    if (first && sameSubstance(first.item.meta, meta)) {
      const [ours, theirs] = [standing?.stats, first.item.standing?.stats]
      return first.stays && ours?.ino === theirs?.ino && ours?.dev === theirs?.dev
    }
    if (meta.problem !== undefined) report.flagged(item)
    let stays = false
    if (standing?.isRight) {
      const xattrs = await tree.xattrs(meta).catch(asFault)
      const known = xattrs instanceof LarderError ? undefined : xattrs
      const metadata = metadataOf(meta, known, { numericOwner, mayHaveXattrs: false })
      stays = keeper.judge({ ...item, metadata }) !== 'replace'
    }
    if (meta.hardlink !== undefined && !first) hardLinks.set(meta.hardlink, { item, stays })
    return stays
  }

  const wouldWrite = (entry: Picked, standing: Standing | undefined, size: number): void => {
    if (standing?.obstacle) report.displaced(entry, standing.obstacle)
    report.wrote(entry, size)
  }

  const visit = async (folder: Picked, place: string | undefined, depth: number): Promise<void> => {
    checkTreeDepth(depth)
    const anchor = place === undefined ? undefined : anchorIfDeep(place)
    const base = anchor?.path ?? place
    try {
      const entries = await picker.list(folder, (error) => report.failed(folder.path, error))
      const metas = entries.map(({ meta }) => meta)
      const standings = base === undefined ? [] : await existing.survey(base, metas)
      for (const [i, entry] of entries.entries()) {
        const { type, name, size } = entry.meta
        const standing = standings[i]
        const destination = `${base}/${name}`
        const refusal = whyIllegal(name) ?? (standing && guard.whyUntouchable(destination, standing, entry.meta))
        if (refusal) report.refused(entry.path, refusal)
        else if (standing?.collides) report.failed(entry.path, collision())
        else if (type === 'dir') {
          const stays = standing?.stats.isDirectory()
          if (!stays) wouldWrite(entry, standing, 0)
          await visit(entry, stays ? destination : undefined, depth + 1).catch((error) =>
            report.failed(entry.path, error),
          )
        } else if (await wouldStay({ ...entry, destination, standing })) report.skipped(size)
        else wouldWrite(entry, standing, size)
      }
    } finally {
      anchor?.close()
    }
  }
  await visit(picker.root, target, 0)
}

/** The first entry that would take the place of something else, if `folder` were restored into `place`. */
export async function firstReplaced(run: PreviewRun, folder: Picked, place: string): Promise<string | undefined> {
  const entries = await run.picker.list(folder, asFault)
  const metas = entries.map(({ meta }) => meta)
  const standings = await run.existing.survey(place, metas)

  for (const [i, entry] of entries.entries()) {
    const standing = standings[i]
    if (!standing || standing.isRight) continue
    // It holds nothing to lose, and is what a restore that was killed may leave.
    if (standing.stats.isFile() && Number(standing.stats.size) === 0) continue
    if (entry.meta.type !== 'dir' || standing.obstacle) return entry.path

    const inner = await firstReplaced(run, entry, `${place}/${entry.meta.name}`)
    if (inner !== undefined) return inner
  }
  return undefined
}
