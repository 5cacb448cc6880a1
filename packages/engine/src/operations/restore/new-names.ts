/** Plans other names for the entries of one folder that a target refuses. */
import { hash } from 'node:crypto'
import { nameToBytes } from '@larder/core'
import { foldName, isRiskyName, type NameJudge, whyIllegal } from '@larder/os'

const UNSAFE = /[<>:"\\|?*\p{Cc}\p{Cs}]/gu
const EXTENSION = /(?<=.)\.[a-z0-9]{1,10}$/i
/** With the mark and an extension, this is short enough for any file system. */
const LONGEST_STEM = 120
const MARK = /~[0-9a-f]{8}(\.[a-zA-Z0-9]{1,10})?$/

/**
 * From each name that `judge` refuses to its new one. Of names that collide, the first keeps its own. `names` must be
 * all that the folder has in the snapshot, so that an entry gets the same name whichever others are restored.
 */
export function planNames(names: readonly string[], judge: NameJudge): Map<string, string> {
  const groups = new Map<string, string[]>()
  for (const name of names) {
    const key = foldName(name)
    groups.set(key, [...(groups.get(key) ?? []), name])
  }

  const taken = new Set(groups.keys())
  const plan = new Map<string, string>()
  for (const alike of groups.values()) {
    if (alike.length === 1 && !isRiskyName(alike[0]!)) continue

    for (const name of judge(alike)) {
      let attempt = 0
      while (taken.has(foldName(legalName(name, attempt)))) attempt++
      const chosen = legalName(name, attempt)
      taken.add(foldName(chosen))
      plan.set(name, chosen)
    }
  }
  return plan
}

export function looksRenamed(name: string): boolean {
  return MARK.test(name)
}

/** Its mark comes from the name, and not from a count, so that it is the same in every snapshot. */
function legalName(name: string, attempt: number): string {
  const extension = EXTENSION.exec(name)?.[0] ?? ''
  const characters = [...name.slice(0, name.length - extension.length).replace(UNSAFE, '_')].slice(0, LONGEST_STEM)
  while (Buffer.byteLength(characters.join('')) > LONGEST_STEM) characters.pop()

  const mark = hash('sha256', nameToBytes('/'.repeat(attempt) + name)).slice(0, 8)
  const marked = `${characters.join('')}~${mark}${extension}`
  // Windows reserves `aux.tar~….gz` too.
  return whyIllegal(marked, 'win32') ? `_${marked}` : marked
}
