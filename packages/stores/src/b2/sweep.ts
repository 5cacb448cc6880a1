import { TransientError } from '@larder/net'
import type { AdapterContext } from '../remote/adapter.ts'
import { type Cursor, type Files, inDeletionOrder, isData, type Version } from './files.ts'

/** Caches and markers, whose loss costs no data. */
const DISPOSABLE = /^((lease|claim|retire)\/[0-9a-f]+|index\/[^/]+\/[^/-]+-[^/-]+-[0-9a-f]+)$/
const PRECIOUS = /^(config|(keys|snapshot|pack\/(data|tree)\/[0-9a-f]{2})\/[0-9a-f]+)$/

interface Plan {
  /** For each name, the versions to delete, in order. */
  waste: Version[][]
  /** Of versions that are unseen, yet may be the only good copy. */
  keptBytes: number
}

/**
 * A hidden or replaced pack may be the work of a lifecycle rule or of a stolen key that may only write. Its old
 * version is then the way back, so it goes only if the visible version is known to hold the same bytes.
 */
function planSweep(versions: readonly Version[], prefix: string): Plan {
  const byKey = new Map<string, Version[]>()
  for (const version of versions) {
    const key = version.fileName.slice(prefix.length)
    if (!byKey.get(key)?.push(version)) byKey.set(key, [version])
  }
  const plan: Plan = { waste: [], keptBytes: 0 }
  for (const [key, all] of byKey) {
    const isDisposable = DISPOSABLE.test(key)
    if (!isDisposable && !PRECIOUS.test(key)) continue
    const live = isData(all[0]!) ? all[0] : undefined
    const waste: Version[] = []
    for (const version of live ? all.slice(1) : all) {
      if (isDisposable || (live && isCopy(version, live))) waste.push(version)
      else plan.keptBytes += version.contentLength
    }
    if (waste.length > 0) plan.waste.push(inDeletionOrder(waste))
  }
  return plan
}

/** A hash that B2 did not verify is only the uploader's word. */
function isCopy(version: Version, { contentSha1, contentLength }: Version): boolean {
  const isVerified = /^[0-9a-f]{40}$/.test(contentSha1 ?? '')
  return isVerified && isData(version) && version.contentSha1 === contentSha1 && version.contentLength === contentLength
}

/**
 * Finds and deletes versions that are billed and unseen. That takes many requests, so after a passing failure the
 * next attempt goes on from where this one stopped.
 */
export class Sweeper {
  private listing: { versions: Map<string, Version>; cursor: Cursor } | undefined
  private job: { waste: Version[][]; freed: number } | undefined

  constructor(
    private readonly context: AdapterContext,
    private readonly files: Files,
  ) {}

  async keptBytes(signal: AbortSignal): Promise<number> {
    return (await this.plan(signal)).keptBytes
  }

  async sweep(signal: AbortSignal): Promise<number> {
    const job = this.job ?? { waste: (await this.plan(signal)).waste, freed: 0 }
    this.job = undefined
    try {
      for (let versions = job.waste.at(-1); versions; versions = job.waste.at(-1)) {
        const version = versions[0]!
        const refusal = await this.files.deleteVersion(version, signal)
        if (refusal) this.context.log.debug(`An old version of ${version.fileName} stays: ${refusal}`)
        else job.freed += version.contentLength
        versions.shift()
        if (refusal || versions.length === 0) job.waste.pop()
      }
      return job.freed
    } catch (error) {
      if (error instanceof TransientError) this.job = job
      throw error
    }
  }

  private async plan(signal: AbortSignal): Promise<Plan> {
    const listing = this.listing ?? { versions: new Map<string, Version>(), cursor: {} }
    this.listing = undefined
    try {
      for (;;) {
        const { files, next } = await this.files.versions('', listing.cursor, signal)
        // By id, since a row that came twice would pass for a copy of itself.
        for (const version of files) listing.versions.set(version.fileId, version)
        if (!next) return planSweep([...listing.versions.values()], this.context.prefix)
        listing.cursor = next
      }
    } catch (error) {
      if (error instanceof TransientError) this.listing = listing
      throw error
    }
  }
}
