/** One pattern with all its readings, and what it has met in a walk. */

import { composed } from './globs.ts'
import { isUsable, type Matcher, matcher, type Rule } from './patterns.ts'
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
    this.lowerForm ??= new Subject(this.composed.path.toLowerCase(), this.isFolder)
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

  add(globs: readonly string[]): void {
    for (const glob of globs.map(composed)) {
      if (this.globs.has(glob) || !isUsable(glob)) continue
      this.globs.add(glob)
      this.matchers.push(matcher(glob))
    }
  }

  get isEmpty(): boolean {
    return this.matchers.length === 0
  }

  match(subject: Subject): boolean {
    for (const matches of this.matchers) if (subject.fits(matches)) return true
    return false
  }
}

export class ExclusionRule {
  /** The readings that are honoured, besides the strict one. */
  readonly readings = new Readings()
  /** What it may have been meant to match, in lower case. */
  readonly near = new Readings()
  /** It at any depth, where it holds only at the root. */
  readonly anywhere = new Readings()
  hasMatched = false
  /** An entry that a near reading matched. */
  nearMiss?: string
  /** An entry that it matched further down. */
  deepMiss?: string

  /** `strict` reads the pattern by the syntax of `.gitignore`, as the first release did. */
  constructor(
    readonly strict: Rule,
    readonly written: Written,
  ) {}

  matches(subject: Subject): boolean {
    const isMatch =
      subject.fits(this.strict.matches) || (!this.readings.isEmpty && this.readings.match(subject.composed))
    if (isMatch) this.hasMatched = true
    return isMatch
  }
}
