/** Where a snapshot's silence shows that an entry was not there. Nothing here touches the disk. */
import {
  isCheckpoint,
  isDisposable,
  isHousekeeping,
  LarderError,
  type Snapshot,
  shortId,
  unknownFeatures,
} from '@larder/core'
import { foldName } from '@larder/os'
import { IGNORE_FILE, type RulesRecord, rulesOf } from '../../../exclusions/record.ts'
import { isFromList } from '../../../session/places.ts'
import type { Fit } from '../fit.ts'
import { looksRenamed } from '../new-names.ts'

const MOVED_ASIDE = /\.larder-aside(-\d+)?$/

/** The rules of the snapshot's backup. Refuses one of which it cannot be told what it left out. */
export function rulesForDeleting(snapshot: Snapshot, fit: Fit, gapsListed: number): RulesRecord {
  const refuse = (why: string): never => {
    throw new LarderError(
      'REFUSED',
      `Nothing was restored, since --delete could remove what was never saved: ${shortId(snapshot.id)} ${why}. Leave out --delete, or restore into a new folder.`,
    )
  }

  if (isCheckpoint(snapshot)) refuse('is an unfinished backup')
  if (snapshot.source.type !== 'local') refuse('is not of local files')
  if (isFromList(snapshot)) refuse('was made from a list of paths, which it does not record')
  if (unknownFeatures(snapshot).length > 0) refuse('uses features that this Larder lacks')
  if (snapshot.root.files === 0 || snapshot.onlyHousekeeping) refuse('is empty, as if its disk was missing')
  if (gapsListed < snapshot.gapCount) refuse('does not name all that its backup could not read')
  if (fit.isForeign || fit.doubt) refuse('seems to be of another folder than the target')
  return rulesOf(snapshot) ?? refuse('does not record all that its backup, or an edit, left out')
}

/** Equal for names that some file system takes for one. */
export function likeness(name: string): string {
  return foldName(name).replace(/[. ]+$/, '')
}

/** What is known of an entry in the target that the snapshot lacks. */
export interface Extra {
  name: string
  /** The size of a regular file. */
  size: number | undefined
  /** The snapshot has the folder that it is in. */
  isInSavedFolder: boolean
  /** The snapshot has a name beside it that differs only in spelling. */
  hasTwin: boolean
  /** It lay where it is, as it is, when the backup began. */
  isOlderThanBackup: boolean
}

/** Why its name, size or age spares it, if they do. */
export function whySpared(extra: Extra, { largerThan = Number.POSITIVE_INFINITY }: RulesRecord): string | undefined {
  const { name, size = 0 } = extra
  if (extra.hasTwin || looksRenamed(name)) return "it may be one of the snapshot's entries under another spelling"
  if (MOVED_ASIDE.test(name)) return 'an earlier restore moved it aside'
  if (name === IGNORE_FILE) return 'it says what backups leave out'
  if (isHousekeeping(name) && (extra.isInSavedFolder || !isDisposable(name))) return 'the system keeps it there'
  if (size > largerThan) return 'the backup left out files of its size'
  if (extra.isOlderThanBackup) return 'it was there during the backup, which left it out'
  return undefined
}
