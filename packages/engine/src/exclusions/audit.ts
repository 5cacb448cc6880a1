/** Watches a walk for signs that a pattern does not do what its writer meant. */
import { posix } from 'node:path'
import { isCleanText, joinPath, splitPath } from '@larder/core'
import { descend, isBlanket, literal, literalStart } from './globs.ts'
import { isAnchored } from './patterns.ts'
import type { Location, Place } from './place.ts'
import { type ExclusionRule, Subject } from './rule.ts'
import { unsetVariable } from './spellings.ts'
import { isSystemList, isSystemPath, SIGNS_OF_A_SYSTEM } from './system-paths.ts'

const MOST_EXAMPLES = 5
const MOST_WARNINGS = 10

export class Audit {
  readonly namedFolders = new Set<string>()
  /** The rules that have matched nothing so far, and have near readings. */
  private watched: ExclusionRule[] = []
  /** The rules that seem written for the root of a whole system. */
  private readonly systemRules = new Set<ExclusionRule>()
  private isSystemRoot = false
  private readonly lostToSystemPaths = new Map<string, ExclusionRule>()
  /** For a `!` pattern, the excluded folder that it points into, and the path that it names there. */
  private readonly shutOut = new Map<ExclusionRule, { folder: string; path: string }>()
  private readonly negations: ExclusionRule[]

  constructor(
    private readonly rules: readonly ExclusionRule[],
    private readonly place: Place,
    private readonly locations: readonly Location[],
  ) {
    this.negations = this.rules.filter(({ written }) => written.negated && isAnchored(written.glob))
  }

  /** Call it once the rules have their readings. */
  async start(): Promise<void> {
    this.watched = this.rules.filter(({ near }) => !near.isEmpty)

    const { paths, has, ignoreFileIn } = this.place
    const patterns = this.rules.map(({ strict }) => strict.pattern)
    if (ignoreFileIn !== undefined || paths.length === 0 || !isSystemList(patterns)) return
    for (const rule of this.rules) if (isSystemPath(rule.strict.pattern)) this.systemRules.add(rule)
    this.isSystemRoot = (await Promise.all(SIGNS_OF_A_SYSTEM.map((sign) => has(sign)))).every(Boolean)
  }

  observe(subject: Subject, decider: ExclusionRule | undefined): void {
    const isExcluded = decider?.written.negated === false
    if (isExcluded) this.observeLoss(subject, decider)

    let hasNews = false
    for (const rule of this.watched) {
      if (rule.hasMatched) hasNews = true
      // With no decider, every rule has been tried already.
      else if (decider && rule.matches(subject)) hasNews = true
      else if (rule.written.negated ? isExcluded : decider === undefined) this.observeMiss(subject, rule)
    }
    if (hasNews) this.watched = this.watched.filter(({ hasMatched }) => !hasMatched)
  }

  async warnings(): Promise<string[]> {
    const warnings: string[] = []
    const odd = this.rules.find(({ strict }) => !isCleanText(strict.pattern))
    if (odd) {
      warnings.push(
        `The pattern ${odd.strict.text} is not UTF-8, and matches only names with those very bytes. If that is not meant, save it as UTF-8.`,
      )
    }

    if (this.lostToSystemPaths.size > 0) warnings.push(this.systemPathsWarning())
    for (const rule of this.rules) {
      const warning = (await this.missWarning(rule)) ?? (await this.shutOutWarning(rule))
      if (warning) warnings.push(warning)
    }

    const more = warnings.splice(MOST_WARNINGS).length
    return more === 0 ? warnings : [...warnings, `${more} more of the patterns may not do what was meant.`]
  }

  private observeLoss(subject: Subject, decider: ExclusionRule): void {
    if (this.systemRules.has(decider) && !this.isOfTheSystem(subject, decider))
      this.lostToSystemPaths.set(this.folderOfBlanket(subject, decider), decider)
    if (!subject.isFolder) return

    for (const rule of this.negations) {
      if (this.shutOut.has(rule) || this.rules.indexOf(rule) < this.rules.indexOf(decider)) continue
      const rests = [rule.written.glob, ...rule.readings.globs].flatMap(
        (glob) => descend(glob, subject.path, rule.written.ignoreCase).rests,
      )
      const rest = rests.find((glob) => !glob.startsWith('/**/') || isBlanket(glob))
      if (rest === undefined || rule.written.glob.startsWith('**/')) continue
      const path = [subject.path, ...literalStart(rest)].join('/')
      this.shutOut.set(rule, { folder: subject.path, path })
    }
  }

  /** Whether the entry is what a system's pattern is for, as `tmp` is for `/var/tmp` in a backup of `/var`. */
  private isOfTheSystem(subject: Subject, { strict }: ExclusionRule): boolean {
    if (this.isSystemRoot && subject.fits(strict.matches)) return true
    const { path } = subject
    return this.locations.some((location) => {
      const isWithin = location.folder === '' || path.startsWith(`${location.folder}/`)
      const onMachine = posix.join(location.path, path.slice(location.folder.length)).slice(1)
      return isWithin && new Subject(onMachine, subject.isFolder).fits(strict.matches)
    })
  }

  /** `/media/*` is told of as one loss. */
  private folderOfBlanket({ path }: Subject, { written }: ExclusionRule): string {
    return /\/\*+$/.test(written.glob) ? `${path.slice(0, path.lastIndexOf('/') + 1)}*` : path
  }

  private observeMiss(subject: Subject, rule: ExclusionRule): void {
    if (rule.nearMiss !== undefined) return
    if (rule.near.match(subject)) rule.nearMiss = subject.path
    else if (rule.anywhere.isEmpty || !rule.anywhere.match(subject.composed)) return
    else if (this.matchesFromNamedFolder(subject, rule)) rule.nearMiss = subject.path
    else if (!/^\.?\//.test(rule.written.glob)) rule.deepMiss ??= subject.path
  }

  private matchesFromNamedFolder({ path, isFolder }: Subject, rule: ExclusionRule): boolean {
    for (let end = path.indexOf('/'); end >= 0; end = path.indexOf('/', end + 1)) {
      if (!this.namedFolders.has(path.slice(0, end))) continue
      if (new Subject(path.slice(end + 1), isFolder).fits(rule.strict.matches)) return true
    }
    return false
  }

  private async missWarning(rule: ExclusionRule): Promise<string | undefined> {
    if (rule.hasMatched) return undefined
    const { glob, negated, env } = rule.written
    const start = `The pattern ${rule.strict.text} matched nothing`
    const unset = unsetVariable(glob, env)
    if (unset !== undefined) return `${start}, and the variable ${unset} has no value here. Write the path out.`

    // If the root has the folder that it starts with, it is a path from the root to something that is not there now.
    const isDeep = rule.deepMiss !== undefined && !(await this.place.has(splitPath(glob)[0]!, rule.written.ignoreCase))
    const path = rule.nearMiss ?? (isDeep ? rule.deepMiss : undefined)
    if (path === undefined) return undefined
    const fate = negated ? 'is left out' : 'is not left out'
    const remedy = `${negated ? '!' : ''}./${literal(path)}`
    return `${start}, and "${this.inTree(path)}" ${fate}. If the pattern was meant for that, write "${remedy}".`
  }

  private async shutOutWarning(rule: ExclusionRule): Promise<string | undefined> {
    const found = this.shutOut.get(rule)
    if (!found || rule.hasMatched || !(await this.place.has(found.path, rule.written.ignoreCase))) return undefined
    return (
      `The pattern ${rule.strict.text} brings nothing back, since the folder "${this.inTree(found.folder)}" is left out ` +
      `whole. Exclude "./${literal(found.folder)}/*" in place of the folder.`
    )
  }

  private systemPathsWarning(): string {
    const lost = Array.from(this.lostToSystemPaths, ([path, rule]) => `"${path}" by ${rule.strict.text}`).sort()
    const more = lost.splice(MOST_EXAMPLES).length
    return (
      `Patterns that look like a whole system's also matched within ${this.place.paths[0]}, and left out ${lost.join(', ')}` +
      `${more > 0 ? ` and ${more} more` : ''}. Remove such a pattern, or start it with "./" if this is meant.`
    )
  }

  private inTree(path: string): string {
    return joinPath(this.place.ignoreFileIn ?? '', path)
  }
}
