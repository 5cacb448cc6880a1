/**
 * Patterns in the syntax of `.gitignore`, for all that selects paths. Minimatch does the matching.
 *
 * The library `ignore` reads this syntax too, but lacks three things. It cannot say whether a pattern matches an entry
 * itself, as against a folder above it, so `!a/b` can never pick `b` out of `a`. It takes every pattern for a line of
 * a file, so one from the command line could not start with `#` or end in a space. And it remembers every path that it
 * was asked about, so its memory grows with the tree.
 */
import { LarderError, splitLines } from '@larder/core'
import { Minimatch, makeRe } from 'minimatch'

/** A pattern, maybe with where it was written, as in `excludes.txt:3`. */
export type Pattern =
  | string
  | {
      pattern: string
      origin?: string
      /** Matches whatever the case of the letters. */
      ignoreCase?: boolean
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
  return patterns.map((given) => compileRule(typeof given === 'string' ? { pattern: given } : given, rootPath))
}

/** In lower case. Only a sigma's depends on where it stands in a word, which a wildcard hides. */
export function folded(text: string): string {
  return text.toLowerCase().replaceAll('ς', 'σ')
}

function compileRule(given: Exclude<Pattern, string>, rootPath: string | undefined): Rule {
  const exact = compileExactly(given, rootPath)
  if (!given.ignoreCase) return exact

  const { matches } = compileExactly({ pattern: folded(given.pattern) }, rootPath && folded(rootPath))
  return { ...exact, matches: (path, name, isFolder) => matches(folded(path), folded(name), isFolder) }
}

function compileExactly({ pattern, origin }: Exclude<Pattern, string>, rootPath: string | undefined): Rule {
  const text = origin ? `${pattern} (${origin})` : pattern
  const negated = pattern.startsWith('!')
  const body = pattern.slice(negated ? 1 : 0).replace(/^\.\//, '/')
  const asWritten = matcher(body, text)

  const prefix = rootPath?.replace(/\/?$/, '/')
  if (!prefix || !body.startsWith(prefix) || body === prefix) return { pattern, text, negated, matches: asWritten }

  const fromRoot = matcher(body.slice(prefix.length - 1), text)
  const matches: Matcher = (path, name, isFolder) => asWritten(path, name, isFolder) || fromRoot(path, name, isFolder)
  return { pattern, text, negated, matches }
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
  const fitsName = nameTest(glob.slice(glob.lastIndexOf('/') + 1))
  if (!isAnchored(pattern)) return (_, name, isFolder) => (isFolder || !foldersOnly) && fitsName(name)

  // The last name settles nearly every entry, so most patterns of a long list are never compiled.
  let compiled: Minimatch | undefined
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
  const parts = glob.replace(/\/\*\*$/, '/**/*').split('/')
  return new Minimatch(parts.map(withBracketEscapes).join('/'), GLOB)
}

/** Minimatch takes the backslash in a name such as `*\?` literally, unless that name has brackets, as `*[\?]` has. */
function withBracketEscapes(part: string): string {
  return part.includes('[') ? part : part.replace(/\\./gs, '[$&]')
}

/** A test of one name. It runs for every pattern and every entry, so the commonest forms are compared as text. */
function nameTest(part: string): (name: string) => boolean {
  if (part === '**') return () => true
  if (isLiteral(part)) return (name) => name === part

  const ending = part.slice(1)
  if (part.startsWith('*') && isLiteral(ending)) return (name) => name.endsWith(ending)

  const expression = makeRe(withBracketEscapes(part), GLOB)
  return expression ? (name) => expression.test(name) : () => false
}
