/** Writing the parity that is missing or wrong, and for `addParity` all of it. */
import { healerOf, type Repository } from '@larder/core'
import { listParity, ParityAudit, type ParityListing, warnIfUnlisted } from '../../protocol/parity.ts'
import { folderOfKey } from '../../protocol/whole-objects.ts'
import type { RepairOptions, RepairResult } from './options.ts'

export class ParityRepair {
  private readonly audit: ParityAudit

  /** From here on, what is healed is left for `healObjects` to tell. */
  static async start(repo: Repository, options: RepairOptions): Promise<ParityRepair> {
    healerOf(repo.store).isQuiet = true
    return new ParityRepair(repo, options, await listParity(repo, { turnOn: options.addParity }))
  }

  private constructor(
    private readonly repo: Repository,
    private readonly options: RepairOptions,
    private readonly listing: ParityListing,
  ) {
    this.audit = new ParityAudit(repo, { mends: !options.dryRun })
  }

  /** For each pack that was read in full, and verified, so that none is read a second time for its parity. */
  async onVerified(key: string, bytes: Uint8Array): Promise<void> {
    if (this.listing.isOn) await this.audit.compare(key, bytes)
  }

  /** That also finds the damage in those that nothing else reads. The catalogs are replaced anyway. */
  async readSmallObjects(): Promise<void> {
    const small = this.listing.objects.filter(({ key }) => !['pack', 'index'].includes(folderOfKey(key)))
    await this.audit.readAndCompare(small)
  }

  /** Sees to what other runs have added meanwhile. */
  async finish(result: RepairResult): Promise<void> {
    const { repo, options, audit } = this
    warnIfUnlisted(repo, this.listing)
    if (!this.listing.isOn) return

    const { suspects, failure: unlisted } = await listParity(repo, { turnOn: true })
    const sparesPacks = options.packs !== undefined && !options.addParity
    await audit.readAndCompare(suspects.filter(({ key }) => !sparesPacks || folderOfKey(key) !== 'pack'))
    result.parityWritten = audit.missing.size + audit.wrong.size
    const failure = audit.failure ?? (options.addParity ? unlisted : undefined)
    if (!failure) return

    const problem = `Some parity could not be written. ${failure.message}`
    if (options.addParity) result.errors.push({ problem, damage: false })
    else repo.log.warn(problem)
  }
}
