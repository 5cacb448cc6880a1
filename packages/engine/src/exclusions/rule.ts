/** One pattern with all its readings, and what it has met in a walk. */

import { composed } from './globs.ts'
import { folded, isUsable, type Matcher, matcher, type Rule } from './patterns.ts'
import type { Written } from './readings.ts'

/** An entry of the tree, with its path in each form that patterns are compared with. */
export class Subject {
  readonly name: string
  private composedForm?: Subject
  private lowerForm?: Subject

  constructor(
    readonly path: string,
    readonly isFolder: boolean,
  ) {
    this.name = path.slice(path.lastIndexOf('/') + 1)
  }

  get composed(): Subject {
    this.composedForm ??= new Subject(composed(this.path), this.isFolder)
    return this.composedForm
  }

  get lowered(): Subject {
    this.lowerForm ??= new Subject(folded(this.composed.path), this.isFolder)
    return this.lowerForm
  }

  fits(matches: Matcher): boolean {
    return matches(this.path, this.name, this.isFolder)
  }
}

/** Patterns of which any may match. Their accents are composed. */
export class Readings {
  private readonly matchers: Matcher[] = []
  readonly globs = new Set<string>()

  constructor(private readonly ignoreCase = false) {}

  add(globs: readonly string[]): void {
    for (const given of globs.map(composed)) {
      const glob = this.ignoreCase ? folded(given) : given
      if (this.globs.has(glob) || !isUsable(glob)) continue
      this.globs.add(glob)
      this.matchers.push(matcher(glob))
    }
  }

  get isEmpty(): boolean {
    return this.matchers.length === 0
  }

  match(subject: Subject): boolean {
    const compared = this.ignoreCase ? subject.lowered : subject
    for (const matches of this.matchers) if (compared.fits(matches)) return true
    return false
  }
}

export class ExclusionRule {
  /** The readings that are honoured, besides the strict one. */
  readonly readings: Readings
  /** What it may have been meant to match, in lower case. */
  readonly near = new Readings(true)
  /** It at any depth, where it holds only at the root. */
  readonly anywhere: Readings
  hasMatched = false
  /** An entry that a near reading matched. */
  nearMiss?: string
  /** An entry that it matched further down. */
  deepMiss?: string

  /** `strict` reads the pattern by the syntax of `.gitignore`, as the first release did. */
  constructor(
    readonly strict: Rule,
    readonly written: Written,
  ) {
    this.readings = new Readings(written.ignoreCase)
    this.anywhere = new Readings(written.ignoreCase)
  }

  matches(subject: Subject): boolean {
    const isMatch =
      subject.fits(this.strict.matches) || (!this.readings.isEmpty && this.readings.match(subject.composed))
    if (isMatch) this.hasMatched = true
    return isMatch
  }
}
