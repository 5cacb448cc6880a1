import { type BucketLocking, hasCode, LarderError, messageOf } from '@larder/core'
import { TransientError } from '@larder/net'
import type { AdapterContext } from '../remote/adapter.ts'
import { periodOf } from '../remote/locks.ts'
import type { Account } from './account.ts'
import { unexpected } from './replies.ts'

interface LifecycleRule {
  fileNamePrefix: string
  daysFromHidingToDeleting: number | null
  daysFromUploadingToHiding: number | null
}

interface Settings {
  bucketId: string
  bucketName: string
  lifecycleRules?: LifecycleRule[]
  fileLockConfiguration?: {
    value?: {
      isFileLockEnabled?: boolean
      defaultRetention?: { period?: { duration: number; unit: string } | null } | null
    } | null
  }
}

const EXPIRY_NOTICE_MS = 14 * 86_400_000

/** The bucket, and what the application key may do in it. */
export class Bucket {
  id = ''
  private capabilities: string[] = []
  private settings: Settings | undefined
  private inspection: Promise<void> | undefined

  constructor(
    private readonly context: AdapterContext,
    private readonly account: Account,
  ) {}

  may(capability: string): boolean {
    return this.capabilities.includes(capability)
  }

  async find(signal: AbortSignal): Promise<void> {
    const { bucket, prefix, log } = this.context
    const { buckets, namePrefix, capabilities, keyExpires } = await this.account.grant(signal)
    this.capabilities = capabilities
    const id = buckets ? buckets.find(({ name }) => name === bucket)?.id : (await this.load(signal))?.bucketId
    if (!id) {
      const names = buckets?.flatMap(({ name }) => (name ? JSON.stringify(name) : [])).join(', ')
      const reach =
        names === undefined
          ? 'in this account'
          : `for this application key, which reaches ${names || 'only deleted buckets'}`
      throw new LarderError('NO_REPOSITORY', `There is no B2 bucket "${bucket}" ${reach}. Check the name and the key.`)
    }

    if (namePrefix && !prefix.startsWith(namePrefix)) {
      throw new LarderError(
        'DENIED',
        `The application key reaches only names that start with ${JSON.stringify(namePrefix)}, and the repository's prefix is "${prefix}". Change the location or the key.`,
      )
    }

    this.id = id
    if (keyExpires !== null && keyExpires - Date.now() < EXPIRY_NOTICE_MS) {
      log.warn(
        `The B2 application key expires on ${new Date(keyExpires).toISOString().slice(0, 10)}. Make a new one before then.`,
      )
    }
  }

  /** Warns of dangerous rules, once. For a restricted key that takes a request, which readers are spared. It never fails. */
  inspect(signal: AbortSignal): Promise<void> {
    this.inspection ??= this.loadIfAllowed(signal).then(
      () => {},
      (error) => {
        if (error instanceof TransientError || hasCode(error, 'INTERRUPTED')) this.inspection = undefined
        this.context.log.debug(`The bucket's lifecycle rules were not read: ${messageOf(error)}`)
      },
    )
    return this.inspection
  }

  /** What the bucket's settings mean to one who deletes. */
  async notes(signal: AbortSignal): Promise<string[]> {
    await this.loadIfAllowed(signal)
    return this.rules().flatMap(({ fileNamePrefix, daysFromHidingToDeleting: days }) =>
      days
        ? `A lifecycle rule deletes hidden and replaced versions under ${JSON.stringify(fileNamePrefix)} after ${days} day(s).`
        : [],
    )
  }

  async locking(signal: AbortSignal): Promise<BucketLocking> {
    const settings = await this.loadIfAllowed(signal)
    const { isFileLockEnabled, defaultRetention } = settings?.fileLockConfiguration?.value ?? {}
    const { duration, unit } = defaultRetention?.period ?? {}
    return {
      isEnabled: isFileLockEnabled,
      defaultPeriod: unit === 'years' ? periodOf(0, duration) : periodOf(duration),
    }
  }

  private async loadIfAllowed(signal: AbortSignal): Promise<Settings | undefined> {
    if (this.settings || !this.may('listBuckets')) return this.settings
    return this.load(signal).catch((error) => {
      if (!hasCode(error, 'DENIED')) throw error
      return undefined
    })
  }

  private async load(signal: AbortSignal): Promise<Settings | undefined> {
    const { bucket, log } = this.context
    const { accountId } = await this.account.grant(signal)
    const purpose = { what: `find the bucket "${bucket}"`, needs: 'listBuckets' }
    const { buckets } = await this.account.call<{ buckets?: Settings[] }>(
      'b2_list_buckets',
      { accountId, bucketName: bucket },
      purpose,
      signal,
    )
    if (!Array.isArray(buckets)) throw unexpected('lists no buckets')
    this.settings = buckets.find(({ bucketName }) => bucketName === bucket)
    for (const { fileNamePrefix, daysFromUploadingToHiding: days } of this.rules()) {
      if (!days) continue
      log.warn(
        `A lifecycle rule of the bucket "${bucket}" hides files under ${JSON.stringify(fileNamePrefix)} ${days} day(s) after upload. That will destroy this repository, since new snapshots need old data: remove the rule.`,
      )
    }
    return this.settings
  }

  /** Those that reach all of the repository, or a part of it. */
  private rules(): LifecycleRule[] {
    const { prefix } = this.context
    const overlaps = (own: string, ruled: string): boolean => own.startsWith(ruled) || ruled.startsWith(own)
    return (this.settings?.lifecycleRules ?? []).filter(({ fileNamePrefix }) => overlaps(prefix, fileNamePrefix))
  }
}
