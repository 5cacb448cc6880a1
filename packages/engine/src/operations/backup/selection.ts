import {
  decodeText,
  joinPath,
  type Keys,
  type Log,
  MiB,
  type Snapshot,
  type TreeReader,
  toHex,
  utf8,
} from '@larder/core'
import { reasonOf } from '@larder/os'
import type { SourceEntry, SourceTree, UnreadableEntry } from '@larder/sources'
import { type IgnoreFile, SourceRules } from '../../exclusions/in-source.ts'
import { patternsIn } from '../../exclusions/patterns.ts'
import { encodeRules, IGNORE_FILE } from '../../exclusions/record.ts'
import { Markers, readStart } from './markers.ts'
import type { BackupOptions } from './options.ts'

export type Listed = SourceEntry | UnreadableEntry

/** What holds within one folder. */
export interface Scope {
  /** The rules of the ignore files from here up to the root, innermost first. */
  files: readonly IgnoreFile[]
  /** The folder is left out for this reason, and is entered only to reach a path that the user named. */
  leftOut?: string
}

export const ROOT_SCOPE: Scope = { files: [] }

const LARGEST_IGNORE_FILE = 1 * MiB

/** Stands for the options that leave things out, so that a source can tell when they have changed. */
export function exclusionsHash(
  keys: Keys,
  { exclude = [], excludeCaches = false, excludeIfPresent = [], excludeLargerThan }: BackupOptions,
): string | undefined {
  if (exclude.length + excludeIfPresent.length === 0 && !excludeCaches && excludeLargerThan === undefined)
    return undefined
  const patterns = exclude.map((given) => {
    if (typeof given === 'string') return given
    return given.ignoreCase ? { anyCase: given.pattern } : given.pattern
  })
  const markers = excludeIfPresent.map(({ name, header = '' }) => [name, header])
  return toHex(
    keys.mac('exclusions', utf8(JSON.stringify([patterns, excludeCaches, excludeLargerThan ?? null, ...markers]))),
  )
}

export interface SelectionRequest {
  options: BackupOptions
  source: SourceTree
  /** What users call the source, if that is not its path. */
  name?: string
  /** The source's snapshots, the last made first. */
  history: readonly Snapshot[]
  tree: TreeReader
  log: Log
}

export async function selectionFor(request: SelectionRequest): Promise<Selection> {
  const { options, source, name, history, tree, log } = request
  const { exclude = [] } = options
  const rules = source.remote
    ? await SourceRules.ofRemote(exclude, source.remote)
    : await SourceRules.of(exclude, source.rootPath, { history, tree }, name, source.standIns)
  return new Selection(options, rules, log)
}

/** Decides what goes into a backup. Nothing that the user named as a source is ever left out. */
export class Selection {
  private readonly markers: Markers
  private readonly tooLarge = new Set<string>()
  /** By folder, the patterns of ignore files and markers that are themselves left out. */
  private readonly unsaved = new Map<string, string[]>()

  constructor(
    private readonly options: Pick<
      BackupOptions,
      'exclude' | 'excludeCaches' | 'excludeIfPresent' | 'excludeLargerThan' | 'onEntry'
    >,
    private readonly rules: SourceRules,
    private readonly log?: Log,
  ) {
    this.markers = new Markers(options)
  }

  /** Once the walk is over: warns of rules that may not have done what their writer meant. */
  async warnOfSurprises(): Promise<void> {
    for (const warning of [...(await this.rules.surprises()), ...this.markers.warnings()]) this.log?.warn(warning)
  }

  /** What the snapshot must hand on, for the patterns to mean the same in the next backup. */
  state(): Record<string, string> {
    return this.rules.state()
  }

  /** Once the walk is over: what a restore must know of the rules, before it deletes what the snapshot lacks. */
  record(): string {
    const { exclude = [], excludeLargerThan: largerThan } = this.options
    const unsaved = [...this.unsaved.keys()].sort().map((folder) => ({ folder, patterns: this.unsaved.get(folder)! }))
    return encodeRules(exclude, {
      markers: this.markers.names,
      largerThan,
      tooLarge: [...this.tooLarge].sort(),
      unsaved: unsaved.length > 0 ? unsaved : undefined,
    })
  }

  /** The folder's entries that go in, and the scope of each folder among them. */
  async list(
    folder: SourceEntry,
    path: string,
    outer: Scope,
  ): Promise<{ entries: Listed[]; scopeOf(entry: SourceEntry): Scope }> {
    const leftOut = outer.leftOut ?? folder.leftOut
    if (leftOut !== undefined && !folder.named) {
      this.options.onEntry?.({ path: `${path}/`, status: 'excluded', reason: leftOut })
      return { entries: [], scopeOf: () => outer }
    }
    if (!folder.list) throw new Error('the source cannot list it')
    const listed = await folder.list()
    if (folder.named === 'itself') this.rules.enterNamed(path)
    const find = (name: string) =>
      listed.find((entry): entry is SourceEntry => entry.name === name && 'type' in entry && entry.type === 'file')

    let { files } = outer
    const faults: UnreadableEntry[] = []
    // A source with a change feed could not tell that such a file had changed the rules.
    const ignoreFile = find(IGNORE_FILE)
    let ownPatterns: string[] = []
    if (ignoreFile?.local || ignoreFile?.isAlwaysListed) {
      try {
        const patterns = await readPatterns(ignoreFile, joinPath(path, IGNORE_FILE))
        files = [await this.rules.ignoreFile(path, patterns), ...files]
        ownPatterns = patterns.map(({ pattern }) => pattern)
      } catch (error) {
        faults.push({
          name: '',
          error: `its ${IGNORE_FILE} could not be used, so nothing was left out for it: ${reasonOf(error)}`,
        })
      }
    }
    const markers: Listed[] = await this.markers.among(listed, path, folder.named === 'itself' || path === '')

    const scope = { files }
    const reasons = new Map<Listed, string>()
    const entries = listed.filter((entry) => {
      if (entry.named === 'itself' || (entry.name === '' && leftOut === undefined)) return true
      const reason =
        leftOut ??
        (markers[0] && !markers.includes(entry)
          ? `its folder has a ${markers[0].name}`
          : this.reasonAgainst(entry, path, scope))
      if (reason === undefined) return true
      if (entry.named) reasons.set(entry, reason)
      else if (entry.name !== '')
        this.options.onEntry?.({ path: joinPath(path, entry.name), status: 'excluded', reason })
      return entry.named !== undefined
    })

    // A marker that is saved already explains all that its folder lacks.
    if (markers.length > 0) {
      if (!markers.some((marker) => entries.includes(marker))) this.unsaved.set(path, ['*'])
    } else if (ownPatterns.length > 0 && !entries.includes(ignoreFile!)) {
      this.unsaved.set(path, ownPatterns)
    }

    return {
      entries: entries.concat(faults),
      scopeOf: (entry) => (reasons.has(entry) ? { files, leftOut: reasons.get(entry) } : scope),
    }
  }

  private reasonAgainst(entry: Listed, folder: string, { files }: Scope): string | undefined {
    // What could not even be looked at may well be a folder.
    const isFolder = 'error' in entry || entry.type === 'dir'
    const pattern = this.rules.patternAgainst(folder, entry.name, isFolder, files)
    if (pattern !== undefined) return `it matches ${pattern}`

    const { excludeLargerThan: limit } = this.options
    const isLarge = limit !== undefined && 'type' in entry && entry.type === 'file' && (entry.size ?? 0) > limit
    if (isLarge) this.tooLarge.add(joinPath(folder, entry.name))
    return isLarge ? `it is larger than ${limit} bytes` : undefined
  }
}

async function readPatterns(file: SourceEntry, path: string): Promise<{ pattern: string; origin: string }[]> {
  const { size = LARGEST_IGNORE_FILE } = file
  if (size > LARGEST_IGNORE_FILE) throw new Error(`it is larger than ${LARGEST_IGNORE_FILE / MiB} MiB`)
  return patternsIn(decodeText(await readStart(file, size), path), path)
}
