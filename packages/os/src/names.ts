/** Which names a file system takes. */
import { closeSync, lstatSync, mkdirSync, openSync, readdirSync, rmdirSync, statfsSync, unlinkSync } from 'node:fs'
import { dirname } from 'node:path'
import { isCleanText, nameFromBytes } from '@larder/core'
import { errorCode, osPath, whyIllegal } from './paths.ts'

/** Given names that may stand for one another, in the order in which they are made: those that cannot be. */
export type NameJudge = (alike: readonly string[]) => string[]

/** eCryptfs takes no more, and no common system takes less. */
const ALWAYS_SHORT_ENOUGH = 143
const LONGEST_NAME = 255
/** FAT, exFAT, NTFS (two drivers), SMB (three) and FUSE, which may be any of them, by Linux's magic numbers. */
const LIKE_WINDOWS = [0x4d44, 0x2011bab0, 0x5346544e, 0x7366746e, 0x517b, 0xff534d42, 0xfe534d42, 0x65735546]
/** File systems have no one way to refuse a name. */
const REFUSALS = ['EINVAL', 'EILSEQ', 'ENOENT', 'EPERM', 'ENAMETOOLONG', 'EEXIST']
const TRIAL_FOLDER = '.larder-0.part'

/** Equal for names that some file system takes for the same. */
export function foldName(name: string): string {
  return name.normalize('NFD').toUpperCase().toLowerCase()
}

/** Whether some file system would refuse this name, even alone in its folder. */
export function isRiskyName(name: string): boolean {
  return whyIllegal(name, 'win32') !== undefined || Buffer.byteLength(name) > ALWAYS_SHORT_ENOUGH
}

/** Whether a failure to make an entry may be for the sake of its name. */
export function mayRefuseName(code: string | undefined): boolean {
  return REFUSALS.includes(code ?? '')
}

/** Judges by a system's usual rules, and touches nothing. */
export function judgeByRules(platform: NodeJS.Platform): NameJudge {
  const folds = platform === 'win32' || platform === 'darwin'
  const lengthOf = (name: string): number => (folds ? name.length : byteLength(name))

  return (alike) => {
    const legal = alike.filter((name) => !whyIllegal(name, platform) && lengthOf(name) <= LONGEST_NAME)
    // NTFS ignores case, and tells Unicode forms apart.
    const keyOf = (name: string): string => (platform === 'win32' ? name.toLowerCase() : foldName(name))
    const kept = legal.filter((name) => !folds || name === legal.find((other) => keyOf(other) === keyOf(name)))
    return alike.filter((name) => !kept.includes(name))
  }
}

function byteLength(name: string): number {
  return isCleanText(name) ? Buffer.byteLength(name) : osPath(name).length
}

/** The system whose rules for names most likely hold at an absolute path, which need not exist yet. */
export function namingSystemAt(path: string): NodeJS.Platform {
  if (process.platform !== 'linux') return process.platform
  try {
    return LIKE_WINDOWS.includes(statfsSync(osPath(path)).type) ? 'win32' : 'linux'
  } catch {
    return dirname(path) === path ? 'linux' : namingSystemAt(dirname(path))
  }
}

/**
 * Judges by making empty files in a folder of its own within `folder`, since the rules depend on the mount's options
 * and on the server. It throws if that cannot be done.
 */
export function judgeByTrial(folder: string): NameJudge {
  const trial = `${folder}/${TRIAL_FOLDER}`

  return (alike) => {
    // A run that was killed may have left it.
    removeTrial(trial)
    mkdirSync(osPath(trial), 0o700)
    try {
      // What this system forbids is never tried: on Windows it could open a device, or a stream of another file.
      const made = alike.filter((name) => !whyIllegal(name) && create(`${trial}/${name}`))
      // Some take a name and store another, as FAT does with a dot at the end. HFS+ changes only the Unicode form.
      const listed = new Set(namesIn(trial).map((name) => name.normalize()))
      return alike.filter((name) => !made.includes(name) || !listed.has(name.normalize()))
    } finally {
      removeTrial(trial)
    }
  }
}

function create(path: string): boolean {
  try {
    closeSync(openSync(osPath(path), 'wx', 0o600))
    return true
  } catch (error) {
    if (mayRefuseName(errorCode(error))) return false
    throw error
  }
}

function namesIn(folder: string): string[] {
  return readdirSync(osPath(folder), 'buffer').map(nameFromBytes)
}

function removeTrial(trial: string): void {
  if (!lstatSync(osPath(trial), { throwIfNoEntry: false })?.isDirectory()) return
  for (const name of namesIn(trial)) unlinkSync(osPath(`${trial}/${name}`))
  rmdirSync(osPath(trial))
}
