/** What a snapshot records of its backup's exclusions, so that a restore can tell "left out" from "was not there". */
import { homedir } from 'node:os'
import { KiB, type Snapshot } from '@larder/core'
import type { Pattern } from './patterns.ts'
import { variablesIn } from './spellings.ts'

export interface RulesRecord {
  patterns: { pattern: string; ignoreCase?: boolean }[]
  /** The home folder, and the variables that the patterns name. */
  variables: Record<string, string>
  /** The names of files that leave out the rest of their folder. */
  markers: string[]
  largerThan?: number
  /** The files that were over that size. They may have shrunk since. */
  tooLarge: string[]
  /** The ignore files that were obeyed but not saved. A marker that was not saved counts as one with `*`. */
  unsaved?: { folder: string; patterns: string[] }[]
}

export const IGNORE_FILE = '.larderignore'
/** For a backup that left out more than it can say. */
export const UNKNOWN_RULES = 'null'

const NO_RULES: RulesRecord = { patterns: [], variables: {}, markers: [], tooLarge: [] }
/** Every run reads every snapshot, so they must stay small. */
const LONGEST_RECORD = 32 * KiB
const OPTIONAL_KEYS = ['largerThan', 'unsaved']

// A value that no pattern uses may be a secret, so only Windows gets its looser spellings.
const IS_WINDOWS = process.platform === 'win32'
const VARIABLE_ON_WINDOWS = /\$\{?(\w+)|%([^%]+)%/g
const comparable = (name: string): string => (IS_WINDOWS ? name.toUpperCase() : name)

export function encodeRules(patterns: readonly Pattern[], rest: Omit<RulesRecord, 'patterns' | 'variables'>): string {
  const written = patterns.map((given) => (typeof given === 'string' ? { pattern: given } : given))
  const variables: Record<string, string> = { HOME: ownHome() }
  for (const { pattern, env = process.env } of written) {
    const names = variablesOf(pattern).map(comparable)
    for (const [name, value] of Object.entries(env)) {
      if (value && ['HOME', 'USERPROFILE', ...names].includes(comparable(name))) variables[name] = value
    }
  }

  const record = { patterns: written.map(({ pattern, ignoreCase }) => ({ pattern, ignoreCase })), variables, ...rest }
  const text = JSON.stringify(record)
  return text.length <= LONGEST_RECORD ? text : UNKNOWN_RULES
}

/** `undefined` if they are not known. */
export function rulesOf({ rules, exclusions, original }: Snapshot): RulesRecord | undefined {
  // The first release recorded only whether it had rules, and no trace of what an edit took out.
  if (rules === undefined) return exclusions === undefined && original === undefined ? NO_RULES : undefined

  try {
    const record = JSON.parse(rules) as RulesRecord
    // A later release may have kinds of rule that this one would overlook.
    const isKnown = Object.keys(record).every((key) => key in NO_RULES || OPTIONAL_KEYS.includes(key))
    const texts = [...record.patterns.map(({ pattern }) => pattern), ...record.markers, ...record.tooLarge]
    const unsaved = (record.unsaved ?? []).flatMap(({ folder, patterns }) => [folder, ...patterns])
    const isWellFormed = [...texts, ...unsaved, ...Object.values(record.variables)].every(
      (text) => typeof text === 'string',
    )
    return isKnown && isWellFormed ? record : undefined
  } catch {
    return undefined
  }
}

function variablesOf(pattern: string): string[] {
  if (!IS_WINDOWS) return variablesIn(pattern.replace(/^!/, ''))
  return Array.from(pattern.matchAll(VARIABLE_ON_WINDOWS), ([, unix, windows]) => (unix ?? windows)!)
}

function ownHome(): string {
  try {
    return homedir()
  } catch {
    return ''
  }
}
