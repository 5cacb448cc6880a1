import { checkTreeDepth } from '@larder/core'
import type { Existing } from './existing.ts'
import type { Picked, Picker } from './picker.ts'
import type { Report } from './report.ts'

/** Reports what a restore would write. `target` is absent where nothing stands in the way. */
export async function preview(
  picker: Picker,
  existing: Existing,
  report: Report,
  target: string | undefined,
): Promise<void> {
  const visit = async (folder: Picked, base: string | undefined, depth: number): Promise<void> => {
    checkTreeDepth(depth)
    const entries = await picker.list(folder, (error) => report.failed(folder.path, error))
    const standings =
      base === undefined
        ? []
        : await existing.survey(
            base,
            entries.map(({ meta }) => meta),
          )
    for (const [i, entry] of entries.entries()) {
      const { tree, name, size } = entry.meta
      const stays = tree ? standings[i]?.stats.isDirectory() : standings[i]?.isRight
      if (!stays) report.wrote(entry, tree ? 0 : size)
      else if (!tree) report.skipped(size)
      if (tree) await visit(entry, stays ? `${base}/${name}` : undefined, depth + 1)
    }
  }
  await visit(picker.root, target, 0)
}
