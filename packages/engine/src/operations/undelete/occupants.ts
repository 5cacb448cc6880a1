/** The repositories that a place has held, as the versions of `config` tell. None of it is authenticated yet. */
import {
  asId,
  CONFIG_KEY,
  decodeJson,
  equalBytes,
  LIMITS,
  mapLimit,
  type ObjectVersion,
  REQUEST_WIDTH,
} from '@larder/core'
import { chosenKey } from '../../session/way-back.ts'
import { firstWritten, type History, type Past, wasOverwritten } from './past.ts'

/** A repository's first objects may be a little older than its config: its slot is, and so is any part of a copy. */
const ARRIVAL_MS = 10 * 60 * 1000

export interface ConfigVersion {
  repositoryId: string
  version: ObjectVersion
  bytes: Uint8Array
}

export class Occupants {
  /** `configs` are newest first. */
  private constructor(
    private readonly past: Past,
    readonly configs: readonly ConfigVersion[],
  ) {}

  static async read(past: Past): Promise<Occupants> {
    const written = (past.histories.get(CONFIG_KEY) ?? []).filter(({ isDeletion }) => !isDeletion)
    const configs = await mapLimit(written, REQUEST_WIDTH, (version) => readConfirmed(past, version))
    return new Occupants(
      past,
      configs.filter((config) => config !== undefined),
    )
  }

  /** The one that the user chose last comes first. Then the oldest, since what was made on top of it was not meant to be. */
  get byPreference(): string[] {
    const oldestFirst = new Set(this.configs.toReversed().map(({ repositoryId }) => repositoryId))
    const chosenAt = (id: string): number => {
      const mark = this.past.histories.get(chosenKey(id))?.find(({ isDeletion }) => !isDeletion)
      return mark?.modified.getTime() ?? 0
    }
    return [...oldestFirst].sort((a, b) => chosenAt(b) - chosenAt(a))
  }

  /** The id of the last to have arrived by then. */
  at(time: Date): string | undefined {
    return this.configs.find(({ version }) => version.modified <= time)?.repositoryId
  }

  /** For an object that does not verify: whether it was written while another repository was here. */
  isForeign(history: History, ownId: string): boolean {
    const isOther = (time: Date): boolean => (this.at(time) ?? ownId) !== ownId
    const written = firstWritten(history)
    return isOther(written) || (!wasOverwritten(history) && isOther(new Date(+written + ARRIVAL_MS)))
  }
}

/** There is no key yet to verify it with, and one wrong bit in the id would make it another repository's. */
async function readConfirmed(past: Past, version: ObjectVersion): Promise<ConfigVersion | undefined> {
  const read = (): Promise<ConfigVersion | undefined> =>
    past.read(version, LIMITS.plainObject, (bytes) => {
      // Only the id, which a config of a newer format has too.
      const repositoryId = decodeJson(bytes, 'a config', LIMITS.plainObject, ({ id }) => asId(id, 'id'))
      return { repositoryId, version, bytes }
    })

  const first = await read()
  if (!first) return undefined
  const second = await read()
  return second && equalBytes(first.bytes, second.bytes) ? first : read()
}
