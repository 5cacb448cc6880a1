import {
  decodeText,
  fromUtf8,
  isCleanText,
  joinPath,
  type Keys,
  type Log,
  MiB,
  type Snapshot,
  type TreeReader,
  toHex,
  utf8,
} from '@larder/core'
import { asReader, reasonOf, type SourceEntry, type SourceTree, type UnreadableEntry } from '@larder/sources'
import { compileRules, decidingRule, patternsIn, type Rule } from '../patterns.ts'
import type { BackupOptions } from './options.ts'

export type Listed = SourceEntry | UnreadableEntry

/** What holds within one folder. */
export interface Scope {
  /** The rules of the ignore files from here up to the root, innermost first. */
  files: readonly { folder: string; rules: Rule[] }[]
  /** The folder is left out for this reason, and is entered only to reach a path that the user named. */
  leftOut?: string
}

export const ROOT_SCOPE: Scope = { files: [] }

const IGNORE_FILE = '.larderignore'
const LARGEST_IGNORE_FILE = 1 * MiB
const CACHE_TAG = 'CACHEDIR.TAG'
const CACHE_SIGNATURE = 'Signature: 8a477f597d28d172789f06886806bc55'

/** Stands for the options that leave things out, so that a source can tell when they have changed. */
export function exclusionsHash(
  keys: Keys,
  { exclude = [], excludeCaches = false, excludeLargerThan }: BackupOptions,
): string | undefined {
  if (exclude.length === 0 && !excludeCaches && excludeLargerThan === undefined) return undefined
  const patterns = exclude.map((given) => (typeof given === 'string' ? given : given.pattern))
  return toHex(keys.mac('exclusions', utf8(JSON.stringify([patterns, excludeCaches, excludeLargerThan ?? null]))))
}

export interface SelectionRequest {
  options: BackupOptions
  source: SourceTree
  /** The source's snapshots, the last made first. */
  history: readonly Snapshot[]
  tree: TreeReader
  log: Log
}

export async function selectionFor({ options, source, log }: SelectionRequest): Promise<Selection> {
  return new Selection(options, source.rootPath, (message) => log.warn(message))
}

/** Decides what goes into a backup. Nothing that the user named as a source is ever left out. */
export class Selection {
  private readonly rules: Rule[]

  constructor(
    private readonly options: Pick<BackupOptions, 'exclude' | 'excludeCaches' | 'excludeLargerThan' | 'onEntry'>,
    rootPath: string | undefined,
    private readonly warn?: (message: string) => void,
  ) {
    this.rules = compileRules(options.exclude ?? [], rootPath)
  }

  /** Once the walk is over: warns of rules that may not have done what their writer meant. */
  async warnOfSurprises(): Promise<void> {
    this.noted(this.rules)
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
    const find = (name: string) =>
      listed.find((entry): entry is SourceEntry => entry.name === name && 'type' in entry && entry.type === 'file')

    let { files } = outer
    const faults: UnreadableEntry[] = []
    // Only on this machine: a source with a change feed could not tell that such a file had changed the rules.
    const ignoreFile = find(IGNORE_FILE)
    if (ignoreFile?.local) {
      try {
        files = [
          { folder: path, rules: this.noted(await readRules(ignoreFile, joinPath(path, IGNORE_FILE))) },
          ...files,
        ]
      } catch (error) {
        faults.push({
          name: '',
          error: `its ${IGNORE_FILE} could not be used, so nothing was left out for it: ${reasonOf(error)}`,
        })
      }
    }
    const tag = this.options.excludeCaches && folder.named !== 'itself' && path !== '' ? find(CACHE_TAG) : undefined
    const isCache = tag?.local !== undefined && (await isCacheTag(tag))

    const scope = { files }
    const reasons = new Map<Listed, string>()
    const entries = listed.filter((entry) => {
      if (entry.named === 'itself' || (entry.name === '' && leftOut === undefined)) return true
      const reason =
        leftOut ?? (isCache && entry !== tag ? `its folder has a ${CACHE_TAG}` : this.reasonAgainst(entry, path, scope))
      if (reason === undefined) return true
      if (entry.named) reasons.set(entry, reason)
      else if (entry.name !== '')
        this.options.onEntry?.({ path: joinPath(path, entry.name), status: 'excluded', reason })
      return entry.named !== undefined
    })
    return {
      entries: entries.concat(faults),
      scopeOf: (entry) => (reasons.has(entry) ? { files, leftOut: reasons.get(entry) } : scope),
    }
  }

  /** A file in a legacy code page would otherwise fail to match without a word. */
  private noted(rules: Rule[]): Rule[] {
    const odd = rules.find(({ pattern }) => !isCleanText(pattern))
    if (odd)
      this.warn?.(
        `The pattern ${odd.text} is not UTF-8, and matches only names with those very bytes. If that is not meant, save it as UTF-8.`,
      )
    return rules
  }

  private reasonAgainst(entry: Listed, folder: string, { files }: Scope): string | undefined {
    if (this.rules.length > 0 || files.length > 0) {
      const path = joinPath(folder, entry.name)
      // What could not even be looked at may well be a folder.
      const isFolder = 'error' in entry || entry.type === 'dir'
      let rule = decidingRule(this.rules, path, isFolder)
      for (const file of files)
        rule ??= decidingRule(file.rules, file.folder ? path.slice(file.folder.length + 1) : path, isFolder)
      if (rule && !rule.negated) return `it matches ${rule.text}`
    }
    const { excludeLargerThan: limit } = this.options
    const isLarge = limit !== undefined && 'type' in entry && entry.type === 'file' && (entry.size ?? 0) > limit
    return isLarge ? `it is larger than ${limit} bytes` : undefined
  }
}

async function readRules(file: SourceEntry, path: string): Promise<Rule[]> {
  if (file.size! > LARGEST_IGNORE_FILE) throw new Error(`it is larger than ${LARGEST_IGNORE_FILE / MiB} MiB`)
  return compileRules(patternsIn(decodeText(await readStart(file, file.size!), path), path))
}

async function isCacheTag(file: SourceEntry): Promise<boolean> {
  // If it cannot be read, the backup of the file itself will say so.
  const start = await readStart(file, CACHE_SIGNATURE.length).catch(() => new Uint8Array(0))
  return fromUtf8(start) === CACHE_SIGNATURE
}

async function readStart(file: SourceEntry, most: number): Promise<Uint8Array> {
  const reader = asReader(await file.open!())
  const bytes = new Uint8Array(most)
  let length = 0
  try {
    for (let count = 1; count > 0 && length < most; length += count) count = await reader.read(bytes.subarray(length))
  } finally {
    await reader.close()
  }
  return bytes.subarray(0, length)
}
