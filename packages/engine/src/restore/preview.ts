import { asFault, checkTreeDepth, LarderError, sameSubstance, type TreeReader } from '@larder/core'
import { anchorIfDeep, whyIllegal } from '@larder/sources'
import type { Item } from './entries.ts'
import type { Existing } from './existing.ts'
import { Keeper } from './keeper.ts'
import { metadataOf } from './metadata.ts'
import type { Picked, Picker } from './picker.ts'
import { collision } from './replace.ts'
import type { Report } from './report.ts'

interface PreviewRun {
  tree: TreeReader
  picker: Picker
  existing: Existing
  report: Report
  numericOwner: boolean
}

/** Reports what a restore would write. `target` is absent where nothing stands in the way. */
export async function preview(run: PreviewRun, target: string | undefined): Promise<void> {
  const { tree, picker, existing, report, numericOwner } = run
  const keeper = new Keeper()
  const hardLinks = new Map<string, { item: Omit<Item, 'metadata'>; stays: boolean }>()

  const wouldStay = async (item: Omit<Item, 'metadata'>): Promise<boolean> => {
    const { meta, standing } = item
    const first = meta.hardlink === undefined ? undefined : hardLinks.get(meta.hardlink)
    if (first && sameSubstance(first.item.meta, meta)) {
      const [ours, theirs] = [standing?.stats, first.item.standing?.stats]
      return first.stays && ours?.ino === theirs?.ino && ours?.dev === theirs?.dev
    }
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
        const [standing, destination, refusal] = [standings[i], `${base}/${name}`, whyIllegal(name)]
        if (refusal) report.refused(entry.path, refusal)
        else if (standing?.collides) report.failed(entry.path, collision())
        else if (type === 'dir') {
          const stays = standing?.stats.isDirectory()
          if (!stays) report.wrote(entry, 0)
          await visit(entry, stays ? destination : undefined, depth + 1).catch((error) =>
            report.failed(entry.path, error),
          )
        } else if (await wouldStay({ ...entry, destination, standing })) report.skipped(size)
        else {
          if (standing?.stats.isDirectory()) report.wouldDeleteFolder(entry)
          report.wrote(entry, size)
        }
      }
    } finally {
      anchor?.close()
    }
  }
  await visit(picker.root, target, 0)
}
