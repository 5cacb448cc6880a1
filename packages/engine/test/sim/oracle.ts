/**
 * Knows what each pack holds and each snapshot needs, from copies of all that was ever written. So a loss shows at the
 * call that causes it, even if a later backup would have stored the same data again.
 *
 * It also keeps the simulation from the three cases that no protocol without conditional writes can close:
 * - A snapshot lands six days or more after its writer set out to write it, a prune has dropped its claim meanwhile
 *   for being a week old, and the writer does not live, or cannot reach the store, to verify it or take it back.
 * - An attempt to write a pack or snapshot lands after a retry has succeeded and that object has been deleted again.
 * - A run deletes a pack that another has deleted since that run began, and that an undelete has brought back.
 */
import {
  decodeMarker,
  fetchSnapshot,
  hexOf,
  LIMITS,
  lineOf,
  objectKey,
  openTail,
  Repository,
  reach,
  SILENT,
  TreeReader,
  toHex,
} from '@larder/core'
import { Bucket } from './bucket.ts'
import { DAY } from './scheduler.ts'

const idIn = (key) => key.slice(key.lastIndexOf('/') + 1)

export class Oracle {
  /** The blobs of each stored pack, and the ids of the blobs that each snapshot needs, by key. */
  packs = new Map()
  needs = new Map()
  /** Every snapshot that was ever written, by id. */
  snapshots = new Map()
  /** When each key was last deleted, and the snapshots that a policy has removed since the last audit. */
  removedAt = new Map()
  removedByPolicy = []
  isDamaged = false
  /** The keys of packs with a wrong bit, and the lines of snapshots that damage has cost something. */
  rotten = new Set()
  hurt = new Set()
  /** The blobs that each snapshot lost to damage, by key. */
  private lostToDamage = new Map()
  /** Chunks in damaged frames, each with its pack's key. A backup does not read chunks, and may count on these. */
  private rottenChunks = new Map()
  private writers = new Map()
  /** Sound copies of all that was ever written. */
  archive = new Bucket(false)
  private claims = new Map()
  /** When each object's write began. */
  private sentAt = new Map()
  /** The keys of snapshots whose last claims a prune dropped for their age before the snapshots were written. */
  private unclaimed = new Set()
  /** Those of them that landed overdue, and the run that has yet to verify each. */
  private landedOverdue = new Set()
  private doubtful = new Map()
  private unread = []
  /** For each pack that an undelete brought back, when it had been deleted. */
  private revivals = new Map()
  isStale = false

  constructor(
    private readonly bucket,
    private readonly keys,
  ) {
    this.repo = new Repository({ store: this.archive.direct(), keys, log: SILENT })
    this.tree = new TreeReader(this.repo, 'all')
  }

  sent(key) {
    this.sentAt.set(key, this.bucket.now)
  }

  written(key, sent, run) {
    const [folder, kind] = key.split('/')
    // Undelete brings a pack back as it was, with any wrong bytes that its parity heals.
    const bytes = (folder === 'pack' && run?.operation === 'undelete' && this.archive.read(key)) || sent
    this.archive.write(key, bytes.slice())
    if (folder === 'pack') {
      if (run?.operation === 'undelete' && this.removedAt.has(key)) {
        this.revivals.set(key, { removed: this.removedAt.get(key) })
      }
      const id = idIn(key)
      const size = bytes.length
      const footer = openTail(this.keys, bytes.slice(), { kind, id, size })
      this.repo.packs[kind].add(id, footer, size, { size, modified: new Date(0) })
      const blob = (_, i) => ({ id: toHex(footer.blobId(i)), kind, length: footer.blobLength(i) })
      this.packs.set(key, Array.from({ length: footer.blobCount }, blob))
    } else if (folder === 'claim' && !this.claims.has(key)) {
      const plain = this.keys.sealer('claim').open(bytes.slice(), { what: key, limit: LIMITS.sealedObject })
      const snapshot = objectKey('snapshot', decodeMarker('claim', plain, key).snapshot)
      this.claims.set(key, { snapshot, run, time: this.bucket.now })
      if (!this.sentAt.has(snapshot)) this.unclaimed.delete(snapshot)
    } else if (folder === 'snapshot' && !this.needs.has(key)) {
      if (this.isOverdue(key)) {
        this.landedOverdue.add(key)
        this.doubtful.set(key, run)
      }
      this.writers.set(key, run)
      this.unread.push(key)
      this.isStale = true
    } else if (folder === 'snapshot') {
      this.isStale = true
    }
  }

  removed(key, run) {
    const wasPack = this.packs.delete(key)
    if (wasPack) this.isStale = true
    this.removedAt.set(key, this.bucket.now)
    if (run?.policy && key.startsWith('snapshot/')) this.removedByPolicy.push({ key, run })
    this.doubtful.delete(key)

    const claim = this.claims.get(key)
    if (!claim || run === claim.run || this.bucket.now - claim.time < 7 * DAY || this.needs.has(claim.snapshot)) return
    const newest = [...this.claims.values()].findLast(({ snapshot }) => snapshot === claim.snapshot)
    if (claim === newest) this.unclaimed.add(claim.snapshot)
  }

  footerOf(key) {
    return this.repo.packs[key.split('/')[1]].get(idIn(key)).footer
  }

  /** The frame with the byte `at` is damaged, or else the whole pack is lost. No run may be under way. */
  damaged(key, at = undefined) {
    const footer = this.footerOf(key)
    const isHit = (_, blob) => {
      const { offset, sealedLength } = footer.frame(footer.frameOf(blob))
      return at === undefined || (at >= offset && at < offset + sealedLength)
    }
    const blobs = this.packs.get(key)
    const hit = blobs.filter(isHit)
    this.packs.set(
      key,
      blobs.filter((blob) => !hit.includes(blob)),
    )
    this.isDamaged = true
    this.isStale = true

    if (at !== undefined) this.rotten.add(key)
    if (at !== undefined && footer.kind === 'data') for (const { id } of hit) this.rottenChunks.set(id, key)
    for (const snapshot of this.bucket.keys('snapshot/'))
      this.lostToDamage.set(snapshot, new Set(this.missing(snapshot)))
  }

  /** A repair says that the snapshot is whole again, so the damage excuses nothing any more. */
  healed(key) {
    this.lostToDamage.set(key, new Set())
    this.isStale = true
  }

  /** The ids of the blobs that a snapshot needs, and that no reader could find sound. */
  missing(key) {
    return this.lacking(this.needs.get(key))
  }

  lacking(needs) {
    const listed = [...this.packs].filter(([pack]) => this.bucket.isListed(pack))
    const stored = new Set(listed.flatMap(([, blobs]) => blobs.map(({ id }) => id)))
    return [...needs].filter((id) => !stored.has(id))
  }

  private isExcused(key, blob) {
    if (this.lostToDamage.has(key)) return this.lostToDamage.get(key).has(blob)
    const pack = this.rottenChunks.get(blob)
    if (!pack) return false
    return this.bucket.objects.has(pack) || this.removedAt.get(pack) >= this.writers.get(key)?.began
  }

  private isOverdue(key) {
    return this.unclaimed.has(key) && this.bucket.now - this.sentAt.get(key) >= 6 * DAY
  }

  /** Whether the run is writing, or has yet to verify, a snapshot whose claim has expired. */
  mustSurvive(run, writing) {
    return this.isOverdue(writing) || [...this.doubtful.values()].includes(run)
  }

  isStaleDeletion(key, run) {
    const revival = this.revivals.get(key)
    return revival !== undefined && run.began <= revival.removed && this.bucket.objects.has(key)
  }

  mayLandLate(key, isRepeat) {
    if (isRepeat) return this.bucket.objects.has(key) || !/^(pack|snapshot)\//.test(key)
    return !this.isOverdue(key)
  }

  /** Whether a snapshot was ever listed with no claim to protect it, so that others may rightly have found it broken. */
  wasUnclaimed(id) {
    return this.landedOverdue.has(objectKey('snapshot', id))
  }

  ended(run) {
    for (const [key, writer] of this.doubtful) {
      if (writer !== run) continue
      this.doubtful.delete(key)
      this.isStale = true
    }
  }

  /** The key of a snapshot that needs a blob which no listed pack holds, and not for damage that was done to it. */
  async findLoss() {
    this.isStale = false
    for (const key of this.unread.splice(0)) {
      const { snapshot } = await fetchSnapshot(this.repo, idIn(key))
      this.snapshots.set(snapshot.id, snapshot)
      this.needs.set(key, await this.needsOf(snapshot))
    }

    for (const key of this.bucket.keys('snapshot/')) {
      const missing = this.doubtful.has(key) ? [] : this.missing(key)
      if (missing.some((blob) => !this.isExcused(key, blob))) return key
      if (missing.length > 0) this.hurt.add(lineOf(this.snapshots.get(idIn(key))))
    }
    return undefined
  }

  async needsOf(roots) {
    const needs = new Set()
    await reach(this.tree, roots, {
      visit(link) {
        const id = hexOf(link)
        const isNew = !needs.has(id)
        needs.add(id)
        return isNew
      },
      // The node itself is among the needs, and is found missing later.
      onFault() {},
    })
    return needs
  }

  /** Stored blobs that no snapshot needs, and second copies of those that one does. */
  waste() {
    const needed = new Set(this.bucket.keys('snapshot/').flatMap((key) => [...this.needs.get(key)]))
    const waste = []
    for (const blob of [...this.packs.values()].flat()) {
      if (needed.has(blob.id)) needed.delete(blob.id)
      else waste.push(blob)
    }
    return waste
  }
}
