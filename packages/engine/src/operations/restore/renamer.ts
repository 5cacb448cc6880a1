import { asFault, type TreeReader } from '@larder/core'
import { errorCode, judgeByRules, judgeByTrial, type NameJudge, namingSystemAt } from '@larder/os'
import { planNames } from './new-names.ts'
import type { Picked } from './picker.ts'

/**
 * Gives each entry the name that it will have in the target. Only `meta.name` changes, so all that follows treats a
 * renamed entry like any other, and `path` still says which it is in the snapshot.
 */
export class Renamer {
  private readonly byRules: NameJudge

  constructor(
    private readonly tree: TreeReader,
    target: string,
  ) {
    this.byRules = judgeByRules(namingSystemAt(target))
  }

  /** With `place`, where the folder is being restored, names are tried out there. Without it, nothing is written. */
  async rename(folder: Picked, entries: Picked[], place?: string): Promise<Picked[]> {
    // Whoever listed `entries` has reported any damage.
    const all = await this.tree.list(folder.meta, asFault)
    const names = all.map(({ name }) => name)
    const plan = planNames(names, place === undefined ? this.byRules : this.judgeAt(place))

    return entries.map((entry) => {
      const name = plan.get(entry.meta.name)
      return name === undefined ? entry : { ...entry, meta: { ...entry.meta, name } }
    })
  }

  private judgeAt(place: string): NameJudge {
    const byTrial = judgeByTrial(place)
    return (alike) => {
      try {
        return byTrial(alike)
      } catch (error) {
        if (errorCode(error) === undefined) throw error
        // If the folder takes nothing at all, the entries' own failures will say why.
        return this.byRules(alike)
      }
    }
  }
}
