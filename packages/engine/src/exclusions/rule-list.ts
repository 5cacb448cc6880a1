/** A list of patterns at work on one tree. */
import { homedir } from 'node:os'
import { pathAfterMove } from '@larder/core'
import { Audit } from './audit.ts'
import { isBlanket, literalStart } from './globs.ts'
import { realPathOf, throughLinks } from './links.ts'
import { compileRules, isAnchored, type Pattern, type Variables } from './patterns.ts'
import type { Location, Place } from './place.ts'
import { absolutePaths, nearReadings, plainReadings, readAbsolute, readFrom, readFromAbove } from './readings.ts'
import { ExclusionRule, Subject } from './rule.ts'
import { isSystemPath } from './system-paths.ts'
import { WindowsSyntax } from './windows.ts'

export class RuleList {
  /** Folders whose absence lets a pattern be read from above the root. */
  readonly namesAbove = new Set<string>()
  private readonly rules: ExclusionRule[]
  private readonly locations: Location[]
  private readonly audit: Audit
  private readonly windows: WindowsSyntax | undefined

  private constructor(
    patterns: readonly Pattern[],
    private readonly place: Place,
  ) {
    const isIgnoreFile = place.ignoreFileIn !== undefined
    const ownEnv = withHome(process.env)
    this.windows = WindowsSyntax.at(place.paths[0])
    this.locations = place.paths.map((path) => ({ folder: '', path: this.slashed(path) }))
    this.rules = compileRules(patterns, isIgnoreFile ? undefined : place.paths[0]).map((strict, at) => {
      const given = patterns[at]!
      const env = typeof given !== 'string' && given.env ? withHome(given.env) : ownEnv
      const glob = strict.pattern.slice(strict.negated ? 1 : 0)
      const ignoreCase = typeof given !== 'string' && given.ignoreCase
      const written = { glob, negated: strict.negated, ignoreCase, env: isIgnoreFile ? { HOME: env.HOME } : env }
      return this.windows?.rule(strict, written, isIgnoreFile) ?? new ExclusionRule(strict, written)
    })
    this.audit = new Audit(this.rules, place, this.locations)
  }

  static async of(patterns: readonly Pattern[], place: Place): Promise<RuleList> {
    const list = new RuleList(patterns, place)
    for (const rule of list.rules) await list.read(rule)
    await list.audit.start()
    return list
  }

  get isEmpty(): boolean {
    return this.rules.length === 0
  }

  /** Whether any pattern is a path. If none is, it does not matter where a folder is. */
  get hasPaths(): boolean {
    return this.rules.some(({ written }) => isAnchored(written.glob))
  }

  /** Notes a folder that the user named, and where links really put it. Call it before asking about what it holds. */
  enterNamed(folder: string, real?: Location): void {
    this.audit.namedFolders.add(folder)
    if (
      !real ||
      this.windows ||
      this.locations.some((known) => known.folder === real.folder && known.path === real.path)
    )
      return

    this.locations.push(real)
    for (const rule of this.rules) {
      rule.readings.add(plainReadings(rule.written, [real]))
      this.readThroughLinks(rule, [real])
    }
  }

  /** The last rule that matches decides. */
  decidingRule(subject: Subject): ExclusionRule | undefined {
    return this.rules.findLast((rule) => rule.matches(subject))
  }

  /** The same, by the strict readings alone. */
  strictlyDecidingRule(subject: Subject): ExclusionRule | undefined {
    return this.rules.findLast((rule) => subject.fits(rule.strict.matches))
  }

  /** For a list that stands alone. Callers walk from the top, and so have dealt with the entry's folders. */
  excludes(path: string, isFolder: boolean): boolean {
    if (this.isEmpty) return false
    const subject = new Subject(path, isFolder)
    const rule = this.decidingRule(subject)
    this.observe(subject, rule)
    return rule?.written.negated === false
  }

  /** Takes note of an entry's fate. `decider` may belong to another list. */
  observe(subject: Subject, decider: ExclusionRule | undefined): void {
    this.audit.observe(subject, decider)
  }

  /** Once the walk is over: the warnings. A pattern for something that does not exist draws none. */
  surprises(): Promise<string[]> {
    return this.audit.warnings()
  }

  private async read(rule: ExclusionRule): Promise<void> {
    const { written } = rule
    const { glob } = written
    const [root] = this.locations
    rule.readings.add(plainReadings(written, this.locations))
    rule.near.add(nearReadings(written, this.locations))
    for (const path of absolutePaths(written)) rule.near.add(readAbsolute(path, written, this.place.standIns ?? []))
    if (!isAnchored(glob) || this.place.ignoreFileIn !== undefined) return

    if (!glob.startsWith('**/') && !isSystemPath(glob) && !isBlanket(glob))
      rule.anywhere.add([`**/${glob.replace(/^\.?\//, '')}`])
    // Such a name is no part of any path, but `My Drive/Private` is a natural thing to write.
    const { name } = this.place
    if (name) rule.near.add(readFromAbove(glob.toLowerCase().replace(/^gdrive:/, ''), name.toLowerCase()))
    if (!root) return

    const earlierRoots = this.place.earlierRoots?.of(rule.strict.pattern).map((path) => this.slashed(path)) ?? []
    for (const earlier of earlierRoots) rule.readings.add(readFrom(earlier, written, root))
    this.readThroughLinks(rule, this.locations)

    // With a leading slash, it says where it starts.
    if (glob.startsWith('/')) return
    for (const { path } of this.locations) await this.readFromAbove(rule, path, { folder: '', path })
    for (const earlier of earlierRoots) await this.readFromAbove(rule, earlier, root)

    // A shell completes a path from the current folder, but a pattern must mean the same wherever it is run.
    const current = realPathOf('.')
    if (current === undefined || glob.startsWith('*')) return
    const fromCurrent = this.locations.flatMap((location) => readFrom(this.slashed(current), written, location))
    rule.near.add(fromCurrent.map((reading) => reading.toLowerCase()))
  }

  /** `start` is the root, or was. If it has a folder of its own name, the pattern means that one. */
  private async readFromAbove(rule: ExclusionRule, start: string, root: Location): Promise<void> {
    const { written } = rule
    const isAnywhere = written.glob.startsWith('**/')
    const rests = readFromAbove(written.glob, start, written.ignoreCase).filter(
      (rest) => !(isAnywhere && isBlanket(rest)),
    )
    const [first] = literalStart(written.glob.replace(/^\*\*\//, ''))
    if (rests.length === 0 || first === undefined) return

    const namesake = pathAfterMove(first, start, root.path)
    if (namesake !== undefined && (await this.place.has(namesake, written.ignoreCase))) return
    if (namesake !== undefined) this.namesAbove.add(namesake)
    this.guess(
      rule,
      rests.flatMap((glob) => readFrom(start, { ...written, glob }, root)),
    )
  }

  private readThroughLinks(rule: ExclusionRule, locations: readonly Location[]): void {
    if (this.place.isRemote) return
    for (const path of absolutePaths(rule.written)) {
      const real = throughLinks(path)
      if (real !== undefined) this.guess(rule, readAbsolute(real, rule.written, locations))
    }
  }

  private slashed(path: string): string {
    return this.windows?.path(path) ?? path
  }

  private guess(rule: ExclusionRule, globs: readonly string[]): void {
    if (this.place.isDestructive && !rule.written.negated) rule.near.add(globs.map((glob) => glob.toLowerCase()))
    else rule.readings.add(globs)
  }
}

/** A scheduler may set no `HOME`, and an account may have no home at all. */
function withHome(env: Variables): Variables {
  if (env.HOME) return env
  try {
    return { ...env, HOME: homedir() }
  } catch {
    return env
  }
}
