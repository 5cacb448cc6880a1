/** Patterns in the syntax of `.gitignore`, for all that selects paths. */
import { LarderError, splitLines } from '@larder/core'
import { Minimatch } from 'minimatch'

/** A pattern, maybe with where it was written, as in `excludes.txt:3`. */
export type Pattern = string | { pattern: string; origin: string }

export interface Rule {
  pattern: string
  /** As written, with its origin. */
  text: string
  /** It brings back what an earlier rule left out. */
  negated: boolean
  /** `path` is relative to the folder in which the rule holds. */
  matches(path: string, name: string, isFolder: boolean): boolean
}

const LONGEST_PATTERN = 4096
/** Each more makes a hopeless match slower by a factor of the name's length. */
const MOST_STARS = 6
const GLOB = { dot: true, nobrace: true, noext: true, nonegate: true, nocomment: true, platform: 'linux' } as const

/** The patterns of a file's text, without blank lines and comments. */
export function patternsIn(text: string, file: string): Pattern[] {
  return splitLines(text).flatMap((line, i) => {
    const pattern = line.replace(/(?<![\\ \t])[ \t]+$|(?<=\\[ \t])[ \t]+$|^[ \t]+$/, '')
    return pattern === '' || pattern.startsWith('#') ? [] : [{ pattern, origin: `${file}:${i + 1}` }]
  })
}

/** With `rootPath`, a pattern may also spell a place beneath it as an absolute path. */
export function compileRules(patterns: readonly Pattern[], rootPath?: string): Rule[] {
  return patterns.map((given) => {
    const { pattern, origin } = typeof given === 'string' ? { pattern: given, origin: undefined } : given
    const text = origin ? `${pattern} (${origin})` : pattern
    const negated = pattern.startsWith('!')
    const body = pattern.slice(+negated).replace(/^\.\//, '/')
    const prefix = rootPath?.replace(/\/?$/, '/')
    const spellings =
      prefix && body.startsWith(prefix) && body !== prefix ? [body, body.slice(prefix.length - 1)] : [body]
    const [first, second] = spellings.map((spelling) => matcher(spelling, text))
    return { pattern, text, negated, matches: second ? (...entry) => first!(...entry) || second(...entry) : first! }
  })
}

/** The last rule that matches decides. */
export function decidingRule(rules: readonly Rule[], path: string, isFolder: boolean): Rule | undefined {
  const name = path.slice(path.lastIndexOf('/') + 1)
  return rules.findLast((rule) => rule.matches(path, name, isFolder))
}

/** Whether the rules pick out this entry itself. Callers walk from the top, and so have dealt with its folders. */
export function isMatched(rules: readonly Rule[], path: string, isFolder: boolean): boolean {
  return rules.length > 0 && decidingRule(rules, path, isFolder)?.negated === false
}

function matcher(pattern: string, text: string): Rule['matches'] {
  const foldersOnly = pattern.endsWith('/')
  const trimmed = pattern.slice(0, foldersOnly ? -1 : undefined)
  const glob = trimmed.replace(/^\//, '')
  const stars = (part: string): number => part.match(/\*+/g)?.length ?? 0
  if (
    glob === '' ||
    glob.length > LONGEST_PATTERN ||
    glob.split('/').some((part) => part === '..' || stars(part) > MOST_STARS)
  ) {
    throw new LarderError(
      'USAGE',
      `The pattern "${text.slice(0, 200)}" cannot be used: it must name something, in at most ${LONGEST_PATTERN} characters, ` +
        `with no ".." and at most ${MOST_STARS} stars in one name.`,
    )
  }
  // As in git, `a/**` matches what is in `a` and not `a` itself.
  const compiled = new Minimatch(glob.replace(/\/\*\*$/, '/**/*'), GLOB)
  // Minimatch's shortcuts for patterns such as `*.log` take a backslash literally. A copy of the expression has none.
  if (glob.includes('\\'))
    compiled.set = compiled.set.map((parts) => parts.map((part) => (part instanceof RegExp ? new RegExp(part) : part)))
  if (trimmed.includes('/')) return (path, _, isFolder) => (isFolder || !foldersOnly) && compiled.match(path)
  const [part] = compiled.set[0] ?? []
  // Most patterns are of one name, and `match` would split it again for each.
  const test =
    typeof part === 'string'
      ? (name: string) => name === part
      : part instanceof RegExp
        ? (name: string) => part.test(name)
        : () => true
  return (_, name, isFolder) => (isFolder || !foldersOnly) && test(name)
}
