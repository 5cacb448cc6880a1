/** All the patterns of one backup: those that it was given, and those of the ignore files that it meets. */
import { lstat, readdir } from 'node:fs/promises'
import { posix } from 'node:path'
import { joinPath, machinePath, pathAfterMove, rootPathOf, type Snapshot, type TreeReader } from '@larder/core'
import { osPath, withSlashes } from '@larder/os'
import { EarlierRoots } from './earlier-roots.ts'
import { realLocation, realPathOf } from './links.ts'
import { folded, isAnchored, type Pattern } from './patterns.ts'
import type { Location, Place } from './place.ts'
import { type ExclusionRule, Subject } from './rule.ts'
import { RuleList } from './rule-list.ts'

export interface IgnoreFile {
  folder: string
  rules: RuleList
}

export interface Past {
  /** The source's snapshots, the last made first. */
  history: readonly Snapshot[]
  tree: TreeReader
}

/** For each rule, how many of the entries that it newly leaves out are looked for in the last snapshot. */
const MOST_LOOKUPS = 1000
const MOST_EXAMPLES = 5

export class SourceRules {
  /** By folder, since a source may be walked more than once. */
  private readonly ignoreFiles = new Map<string, RuleList>()
  /** What is left out, and may not have been by the same patterns in the last snapshot. */
  private readonly suspects = new Map<ExclusionRule, Set<string>>()
  private readonly hasPaths: boolean
  private readonly hasRootMoved: boolean

  private constructor(
    private readonly given: RuleList,
    private readonly rootPath: string | undefined,
    private readonly earlierRoots: EarlierRoots | undefined,
    private readonly past: Past | undefined,
  ) {
    const parent = past?.history[0]
    this.hasPaths = given.hasPaths
    this.hasRootMoved = parent !== undefined && (rootPathOf(parent) ?? rootPath) !== rootPath
  }

  /** `rootPath` is absent for a source that is not on this machine, which may have a `name` instead. */
  static async of(
    patterns: readonly Pattern[],
    rootPath: string | undefined,
    past?: Past,
    name?: string,
    standIns: readonly Location[] = [],
  ): Promise<SourceRules> {
    const paths = patterns
      .map((given) => (typeof given === 'string' ? given : given.pattern))
      .filter((pattern) => isAnchored(withSlashes(pattern)))
    const earlierRoots = rootPath === undefined ? undefined : EarlierRoots.after(past?.history ?? [], rootPath, paths)
    const given = await RuleList.of(patterns, { ...placeAt(rootPath, standIns), earlierRoots, name })
    return new SourceRules(given, rootPath, earlierRoots, past)
  }

  /** For a tree on another machine. */
  static async ofRemote(patterns: readonly Pattern[], place: Pick<Place, 'paths' | 'has'>): Promise<SourceRules> {
    return new SourceRules(await RuleList.of(patterns, { ...place, isRemote: true }), undefined, undefined, undefined)
  }

  async ignoreFile(folder: string, patterns: readonly Pattern[]): Promise<IgnoreFile> {
    const path = this.rootPath && machinePath(this.rootPath, folder)
    const rules = await RuleList.of(patterns, { ...placeAt(path), ignoreFileIn: folder })
    this.ignoreFiles.set(folder, rules)
    return { folder, rules }
  }

  /** For a folder that the user named, before its entries are judged. */
  enterNamed(folder: string): void {
    if (this.hasPaths && this.rootPath !== undefined) this.given.enterNamed(folder, realLocation(this.rootPath, folder))
  }

  /** The pattern that leaves an entry out, if one does. `files` are those from its folder up, innermost first. */
  patternAgainst(folder: string, name: string, isFolder: boolean, files: readonly IgnoreFile[]): string | undefined {
    if (this.given.isEmpty && files.length === 0) return undefined
    const path = joinPath(folder, name)
    const views = [{ folder: '', rules: this.given }, ...files].map(({ folder, rules }) => ({
      rules,
      subject: new Subject(folder === '' ? path : path.slice(folder.length + 1), isFolder),
    }))

    let decider: ExclusionRule | undefined
    for (const { rules, subject } of views) decider ??= rules.decidingRule(subject)
    for (const { rules, subject } of views) rules.observe(subject, decider)
    if (!decider || decider.written.negated) return undefined

    let strict: ExclusionRule | undefined
    for (const { rules, subject } of views) strict ??= rules.strictlyDecidingRule(subject)
    if (!strict || strict.written.negated || (this.hasRootMoved && isAnchored(decider.written.glob)))
      this.suspect(decider, path)
    return decider.strict.text
  }

  state(): Record<string, string> {
    return this.earlierRoots?.state() ?? {}
  }

  async surprises(): Promise<string[]> {
    const warnings = await this.newLosses()
    for (const rules of [this.given, ...this.ignoreFiles.values()]) warnings.push(...(await rules.surprises()))
    return warnings
  }

  private suspect(rule: ExclusionRule, path: string): void {
    const paths = this.suspects.get(rule) ?? new Set()
    if (paths.size < MOST_LOOKUPS) paths.add(path)
    this.suspects.set(rule, paths)
  }

  /** A pattern that was there all along must not start to leave things out without a word. */
  private async newLosses(): Promise<string[]> {
    const parent = this.past?.history[0]
    if (!parent || this.suspects.size === 0 || !(await this.mayReadDifferently(parent))) return []

    const warnings: string[] = []
    for (const [rule, paths] of this.suspects) {
      const lost: string[] = []
      for (const path of [...paths].sort()) if (await this.holds(parent, path)) lost.push(`"${path}"`)
      if (lost.length === 0) continue
      const more = lost.splice(MOST_EXAMPLES).length > 0 ? ' and more' : ''
      warnings.push(
        `The pattern ${rule.strict.text} now leaves out ${lost.join(', ')}${more}, which the last snapshot has. ` +
          'If that is not meant, change the pattern.',
      )
    }
    return warnings
  }

  /** Whether the same patterns may have meant less when that snapshot was made. The first release recorded no root. */
  private async mayReadDifferently(parent: Snapshot): Promise<boolean> {
    if (parent.rootPath === undefined || this.hasRootMoved) return true
    for (const name of this.given.namesAbove) if (await this.holds(parent, name)) return true
    return false
  }

  private async holds(snapshot: Snapshot, path: string): Promise<boolean> {
    const there = pathAfterMove(path, this.rootPath, rootPathOf(snapshot))
    // The walk has told of any damage.
    const entry = await this.past?.tree.lookup(snapshot.root, there ?? path).catch(() => undefined)
    return entry !== undefined
  }
}

function placeAt(path: string | undefined, standIns: readonly Location[] = []): Place {
  if (path === undefined) return { paths: [], has: async () => false }
  const readAt = (inner: string): string => {
    const standIn = standIns.find(({ folder }) => folder === '' || `${inner}/`.startsWith(`${folder}/`))
    return machinePath(standIn?.path ?? path, inner.slice(standIn?.folder.length))
  }
  return {
    standIns,
    paths: [...new Set([path, realPathOf(path) ?? path])],
    has: (inner, ignoreCase) => exists(withSlashes(readAt(inner)), ignoreCase).catch(() => false),
  }
}

async function exists(path: string, ignoreCase = false): Promise<boolean> {
  if (!ignoreCase) return Boolean(await lstat(osPath(path)))
  const names = await readdir(osPath(posix.dirname(path)))
  return names.map(folded).includes(folded(posix.basename(path)))
}
