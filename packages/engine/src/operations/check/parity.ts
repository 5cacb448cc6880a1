/** What a check says of parity: what it had to heal, and where it is missing or wrong. */
import {
  asFault,
  CONFIG_KEY,
  exists,
  healerOf,
  mapLimit,
  parityKey,
  REQUEST_WIDTH,
  type Repository,
  shortId,
} from '@larder/core'
import { findOrphans, listParity, ParityAudit, type ParityListing, warnIfUnlisted } from '../../protocol/parity.ts'
import { folderOfKey, idOfKey } from '../../protocol/whole-objects.ts'

export interface ParityReport {
  /** Whether the repository has parity. */
  on: boolean
  /** How many objects have none. */
  missing: number
  /** How many have parity that is wrong or unreadable. */
  damaged: number
}

export interface HealedObject {
  id: string
  /** Set if the object is a snapshot. */
  snapshot: string | null
  problem: string
}

export class ParityCheck {
  private readonly audit: ParityAudit

  /** From here on, what is healed is left for `healed` to tell. */
  static async start(repo: Repository): Promise<ParityCheck> {
    healerOf(repo.store).isQuiet = true
    return new ParityCheck(repo, await listParity(repo))
  }

  private constructor(
    private readonly repo: Repository,
    private readonly listing: ParityListing,
  ) {
    this.audit = new ParityAudit(repo, { mends: false })
  }

  /** For each pack that was read in full, and verified. */
  async onVerified(key: string, bytes: Uint8Array): Promise<void> {
    if (this.listing.isOn) await this.audit.compare(key, bytes)
  }

  /** Without `readsData` it reads only the config, the slots, and what has parity of the wrong length. */
  async finish({ readsData }: { readsData: boolean }): Promise<ParityReport> {
    const { repo, audit, listing } = this
    const isAccess = (key: string): boolean => key === CONFIG_KEY || folderOfKey(key) === 'keys'
    const chosen = listing.objects.filter(({ key }) => (readsData ? folderOfKey(key) !== 'pack' : isAccess(key)))

    // By reads, since a backup that ran beside the listings has written its parity by now.
    const suspects = listing.suspects.filter(({ key }) => !repo.retired.has(idOfKey(key)))
    await mapLimit(suspects, REQUEST_WIDTH, async (object) => {
      if (await exists(repo.store, parityKey(object.key)).catch(asFault)) chosen.push(object)
      else if (await exists(repo.store, object.key).catch(asFault)) audit.missing.add(object.key)
    })
    await audit.readAndCompare([...new Set(chosen)])

    await this.warn()
    return { on: listing.isOn, missing: audit.missing.size, damaged: audit.wrong.size }
  }

  /** A catalog is only a cache, so its damage is only a warning, as it is without parity. */
  healed(): HealedObject[] {
    const found: HealedObject[] = []
    for (const [key, fault] of healerOf(this.repo.store).healed) {
      const problem = `${fault.message} Parity heals it.`
      const folder = folderOfKey(key)
      if (folder === 'index') this.repo.log.warn(`${problem} Run "larder repair".`)
      else found.push({ id: idOfKey(key), snapshot: folder === 'snapshot' ? idOfKey(key) : null, problem })
    }
    return found.sort((a, b) => (a.id < b.id ? -1 : 1))
  }

  private async warn(): Promise<void> {
    const { repo, audit, listing } = this
    const objects = (count: number): string => (count === 1 ? '1 object' : `${count} objects`)

    warnIfUnlisted(repo, listing)
    if (audit.missing.size > 0) {
      repo.log.warn(
        `Parity is missing for ${objects(audit.missing.size)}, as after a backup by an older Larder. ` +
          '"larder prune" or "larder repair" adds it.',
      )
    }
    for (const key of [...audit.wrong].sort()) {
      repo.log.warn(`${parityKey(key)} is damaged, which costs no data. "larder repair" writes it again.`)
    }

    const slotCopies = listing.unmatched.filter(({ key }) => key.startsWith(parityKey('keys/')))
    for (const { key } of await findOrphans(repo, slotCopies)) {
      repo.log.warn(`Key ${shortId(idOfKey(key))} is removed, but ${key} is a copy of it. "larder prune" deletes that.`)
    }
  }
}
