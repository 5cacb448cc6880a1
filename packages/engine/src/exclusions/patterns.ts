/** Patterns in the syntax of `.gitignore`, for all that selects paths. */
import { LarderError, splitLines } from '@larder/core'
import { Minimatch } from 'minimatch'

/** A pattern, maybe with where it was written, as in `excludes.txt:3`. */
export type Pattern =
  | string
  | {
      pattern: string
      origin?: string
      /** @internal What its variables stand for. By default the process's environment. */
      env?: Variables
    }

export type Variables = Readonly<Record<string, string | undefined>>

/** `path` is relative to the folder in which the pattern holds, and ends in `name`. */
export type Matcher = (path: string, name: string, isFolder: boolean) => boolean

export interface Rule {
  pattern: string
  /** As written, with its origin. */
  text: string
  /** It brings back what an earlier rule left out. */
  negated: boolean
  matches: Matcher
}

const LONGEST_PATTERN = 4096
/** Each more makes a hopeless match slower by a factor of the name's length. */
const MOST_STARS = 6
const GLOB = { dot: true, nobrace: true, noext: true, nonegate: true, nocomment: true, platform: 'linux' } as const

/** The patterns of a file's text, without blank lines and comments. */
export function patternsIn(text: string, file: string): { pattern: string; origin: string }[] {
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

/** Whether it names something, and can be matched in reasonable time. */
export function isUsable(pattern: string): boolean {
  const glob = pattern.replace(/\/$/, '').replace(/^\//, '')
  const stars = (part: string): number => part.match(/\*+/g)?.length ?? 0
  if (glob === '' || glob.length > LONGEST_PATTERN) return false
  return glob.split('/').every((part) => part !== '..' && stars(part) <= MOST_STARS)
}

/** Whether it is a path, and not a name that matches at any depth. */
export function isAnchored(pattern: string): boolean {
  return pattern.slice(0, -1).includes('/')
}

/** For one pattern without its `!`. `text` names it in an error. */
export function matcher(pattern: string, text = pattern): Matcher {
  if (!isUsable(pattern)) {
    throw new LarderError(
      'USAGE',
      `The pattern "${text.slice(0, 200)}" cannot be used: it must name something, in at most ${LONGEST_PATTERN} characters, ` +
        `with no ".." and at most ${MOST_STARS} stars in one name.`,
    )
  }
  const foldersOnly = pattern.endsWith('/')
  const glob = pattern.replace(/\/$/, '').replace(/^\//, '')
  const last = glob.slice(glob.lastIndexOf('/') + 1)

  // The last name settles nearly every entry, so most patterns of a long list are never compiled.
  let compiled = isLiteral(last) && last !== '' ? undefined : compile(glob)
  const fitsName = nameTest(compiled ? compiled.set[0]?.at(-1) : last)
  if (!isAnchored(pattern)) return (_, name, isFolder) => (isFolder || !foldersOnly) && fitsName(name)
  return (path, name, isFolder) => {
    if ((foldersOnly && !isFolder) || !fitsName(name)) return false
    compiled ??= compile(glob)
    return compiled.match(path)
  }
}

export function isLiteral(glob: string): boolean {
  return !/[\\*?[\]]/.test(glob)
}

function compile(glob: string): Minimatch {
  // As in git, `a/**` matches what is in `a` and not `a` itself.
  const compiled = new Minimatch(glob.replace(/\/\*\*$/, '/**/*'), GLOB)
  // Minimatch's shortcuts for patterns such as `*.log` take a backslash literally. A copy of the expression has none.
  if (glob.includes('\\'))
    compiled.set = compiled.set.map((parts) => parts.map((part) => (part instanceof RegExp ? new RegExp(part) : part)))
  return compiled
}

function nameTest(part: string | RegExp | symbol | undefined): (name: string) => boolean {
  if (typeof part === 'string') return (name) => name === part
  if (part instanceof RegExp) return (name) => part.test(name)
  return () => true
}
