import { hasCode, mapLimit, messageOf } from '@larder/core'
import type { Api } from './api.ts'
import { isRefusal, Refusal } from './errors.ts'
import { allSharing, directSharing, type Permission, type Sharing } from './grants.ts'
import type { Item } from './item.ts'

/** In one run. What is left stays `unread` in its record, and the next run goes on with it. */
const MOST_REQUESTS = 10_000
const MOST_FAILURES = 10

/** Asks for the sharing that no listing gives: that of items in shared drives. It never costs a file its backup. */
export class SharingReader {
  private requests = 0
  private failures = 0
  private hasWarned = false

  /** `driveId` is the shared drive that is backed up, if the user is a member. */
  constructor(
    private readonly api: Api,
    private readonly driveId: string | undefined,
  ) {}

  /** Those of the items whose sharing was unread, as they are with it. */
  async complete(items: Iterable<Item>): Promise<Item[]> {
    const unread = [...items].filter(({ sharingGap }) => sharingGap === 'unread')
    return mapLimit(unread, this.api.client.connections, async (item) => ({
      ...item,
      ...(await this.read(item, directSharing)),
    }))
  }

  /** No record lies above a backup's root, so its own has what it inherits too: for a shared drive, the members. */
  async ofRoot(root: Item): Promise<Sharing> {
    const isWorthAsking = root.driveId !== undefined || (root.shared && root.sharingGap !== 'hidden')
    return isWorthAsking ? this.read(root, allSharing) : {}
  }

  private async read(item: Item, choose: (all: Permission[]) => Sharing): Promise<Sharing> {
    // A guest's folders are listed on every run, and each run would ask about every item again, mostly in vain.
    if (item.driveId !== undefined && item.driveId !== this.driveId) return { sharingGap: 'hidden' }
    if (this.failures >= MOST_FAILURES) return { sharingGap: 'unread' }
    if (this.requests >= MOST_REQUESTS) return this.putOff(`one run asks about at most ${MOST_REQUESTS} items`)

    this.requests++
    try {
      return choose(await this.api.permissions(item))
    } catch (error) {
      if (isRefusal(error, 404, 'insufficientFilePermissions', 'forbidden')) return { sharingGap: 'hidden' }
      if (error instanceof Refusal) this.failures++
      else if (hasCode(error, 'SOURCE_FAILED')) this.failures = MOST_FAILURES
      else throw error
      return this.putOff(messageOf(error))
    }
  }

  private putOff(why: string): Sharing {
    const warning = `The sharing of some items was not read (${why}). Their content is saved, and the next run asks again.`
    if (!this.hasWarned) this.api.client.log.warn(warning)
    this.hasWarned = true
    return { sharingGap: 'unread' }
  }
}
