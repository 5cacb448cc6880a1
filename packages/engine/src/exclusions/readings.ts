/** The ways to read a pattern, besides as a path from the root. Each comes out as a pattern from the root. */
import { splitPath } from '@larder/core'
import { descend, hasAccents, isBlanket, literal, literalStart } from './globs.ts'
import { isAnchored, isLiteral, isUsable, type Variables } from './patterns.ts'
import type { Location } from './place.ts'
import { expansions, inAnyHome, respellings } from './spellings.ts'
import { isSystemPath } from './system-paths.ts'

export interface Written {
  /** Without its `!`. */
  glob: string
  negated: boolean
  ignoreCase?: boolean
  env: Variables
}

/** The readings that leave no doubt: `~`, variables, absolute paths with wildcards, and accents in either form. */
export function plainReadings(written: Written, locations: readonly Location[]): string[] {
  const { glob, env } = written
  const tidied = tidy(glob)
  const relative = expansions(glob, env).filter((expanded) => !expanded.startsWith('/'))
  return [
    ...(tidied !== glob || hasAccents(glob) ? [tidied] : []),
    ...relative.map((expanded) => `/${tidy(expanded)}`),
    ...absolutePaths(written).flatMap((path) => readAbsolute(path, written, locations)),
  ]
}

/** What the pattern says as an absolute path. One that starts with a wildcard counts folders from the root, and is none. */
export function absolutePaths({ glob, env }: Written): string[] {
  return [glob, ...expansions(glob, env)]
    .filter((path) => path.startsWith('/') && literalStart(path).length > 0)
    .map(tidy)
}

/** To name a folder overrules a pattern that matches it, so `/mnt/**` does not empty a backup of `/mnt/disk`. */
export function readAbsolute(glob: string, { negated, ignoreCase }: Written, locations: readonly Location[]): string[] {
  return locations.flatMap(({ folder, path }) => {
    const { rests, coversFolder } = descend(glob, path, ignoreCase)
    if (coversFolder && !negated) return []
    return rests.map((rest) => (folder === '' ? rest : `/${literal(folder)}${rest}`))
  })
}

/** The pattern as a path from another folder, such as an earlier root. */
export function readFrom(start: string, written: Written, root: Location): string[] {
  return readAbsolute(tidy(`${literal(start)}/${written.glob}`), written, [root])
}

/** Reads `Documents/tax` from above the root, as whoever typed `larder backup Documents` was standing there. */
export function readFromAbove(glob: string, rootPath: string, ignoreCase = false): string[] {
  const path = tidy(glob).replace(/^(\/|\*\*\/)/, '')
  if (!isAnchored(path) || literalStart(path).length === 0) return []

  const names = splitPath(rootPath)
  return names.flatMap((_, at) => {
    const { rests, coversFolder } = descend(path, names.slice(at).join('/'), ignoreCase)
    return coversFolder ? [] : rests
  })
}

/**
 * What the writer may have meant, in lower case. These are too uncertain to leave anything out for, and serve to tell
 * a pattern that misses its mark from one whose files happen not to exist.
 */
export function nearReadings(written: Written, locations: readonly Location[]): string[] {
  const { glob, env } = written
  const lowered = locations.map(({ folder, path }) => ({ folder: folder.toLowerCase(), path: path.toLowerCase() }))
  const roots = lowered.filter(({ folder }) => folder === '')
  const spellings = [...(isAnchored(glob) ? [glob] : []), ...respellings(glob)].filter(isUsable)

  return spellings.flatMap((spelling) =>
    [spelling, ...expansions(spelling, env), ...inAnyHome(spelling)].flatMap((expanded) => {
      const text = tidy(expanded).toLowerCase()
      const namesAFolder = splitPath(text).slice(0, -1).some(isLiteral)
      const isAbsolute = namesAFolder && (text.startsWith('/') || text.startsWith('**/'))
      const fromAbove = isSystemPath(expanded) ? [] : roots.flatMap(({ path }) => readFromAbove(text, path))
      const others = [...fromAbove, ...(isAbsolute ? readAbsolute(text, written, lowered) : [])]
      return isBlanket(text) ? others : [text, ...others]
    }),
  )
}

/** Doubled slashes and `.` mean nothing in a path. */
function tidy(glob: string): string {
  return glob
    .replace(/^\.\//, '/')
    .replace(/\/(\.?\/)+/g, '/')
    .replace(/\/\.$/, '/')
}
