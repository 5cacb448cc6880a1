/** What a prune learns on its way about data that is damaged, missing or archived. */
import {
  asFault,
  exists,
  fetchFooter,
  fetchTail,
  isArchived,
  isChunkLink,
  isId,
  LarderError,
  mapLimit,
  objectKey,
  PACK_KINDS,
  type Pack,
  REQUEST_WIDTH,
  type Repository,
  shortId,
} from '@larder/core'
import type { Marks } from '../../protocol/marking.ts'
import type { Usage } from './usage.ts'

export class Findings {
  /** A message for each piece of damage. */
  readonly damage = new Set<string>()
  /** The ids of packs that were left alone, since they cannot be read until they are thawed. They are not damaged. */
  readonly archived = new Set<string>()

  constructor(
    private readonly repo: Repository,
    private readonly marks: Marks,
  ) {}

  /** For a pack that stays because of `fault`. */
  noteFault(packId: string, fault: LarderError): void {
    if (isArchived(fault)) this.archived.add(packId)
    else this.damage.add(fault.message)
  }

  /** For a pack that was to hold the surviving copy of a blob, and failed. */
  noteSurvivorFault(fault: LarderError): void {
    if (fault.code === 'DAMAGED') this.damage.add(fault.message)
    else if (!isArchived(fault)) this.repo.log.warn(`${fault.message} Prune did not count on that pack.`)
  }

  /** Notes what the listings and the marks show, and reads only the ends of packs that are cut short. */
  async noteListed(): Promise<void> {
    const { repo } = this
    for (const kind of PACK_KINDS) {
      const { packs, unidentified } = repo.packs[kind]
      const cut = packs.filter((pack) => !pack.retired && pack.stored?.size !== pack.size)
      for (const { id, size, stored } of cut) {
        const tail = await fetchTail(repo, { kind, id, size: stored!.size }).catch(asFault)
        const isHealed = !(tail instanceof LarderError) && tail?.size === size
        if (!isHealed) this.damage.add(`Pack ${shortId(id)} is not of the size that it was written with.`)
      }
      for (const { id, fault, retired } of packs) if (fault?.code === 'DAMAGED' && !retired) this.noteFault(id, fault)
      for (const { id, fault } of unidentified.values()) if (!repo.retired.has(id)) this.noteFault(id, fault)
    }
    await this.noteMissingChunks()
  }

  /** A pack must be read before it is deleted, so an archived one is not even retired. */
  async withoutArchived(packs: readonly Usage[]): Promise<Usage[]> {
    const cold = packs.filter((usage) => usage.cold)
    await mapLimit(cold, REQUEST_WIDTH, async ({ pack, kind }) => {
      const footer = await fetchFooter(this.repo, { ...pack, kind }).catch(asFault)
      if (footer instanceof LarderError && isArchived(footer)) this.archived.add(pack.id)
    })
    return packs.filter(({ pack }) => !this.archived.has(pack.id))
  }

  /** For packs that were deleted under no marker, which is safe only if no other run came to need them meanwhile. */
  noteIfNeeded(deleted: readonly Pack[]): void {
    if (!deleted.some((pack) => this.marks.missed.has(pack))) return
    this.damage.add('Another run used the repository despite --exclusive, and needs deleted data. Back up again.')
  }

  warnOfArchived(): void {
    const count = this.archived.size
    if (count === 0) return

    const packs = count === 1 ? '1 pack is' : `${count} packs are`
    const them = count === 1 ? 'it' : 'them'
    this.repo.log.warn(`${packs} archived, so prune left ${them} alone. Thaw ${them} to free what is unused there.`)
  }

  private async noteMissingChunks(): Promise<void> {
    const { repo } = this
    let owners = this.ownersOfMissingChunks()
    // Another prune may have been moving them, or have freed a snapshot that was forgotten meanwhile.
    while (owners.size > 0) {
      const hasChanged = await repo.relist(false)
      if (!hasChanged) break
      owners = this.ownersOfMissingChunks()
    }
    if (owners.size === 0) return

    // An archived pack that is in no catalog may hold anything.
    if ([...repo.packs.data.unidentified.values()].some(({ fault }) => isArchived(fault))) return

    for (const id of owners) {
      if (!isId(id) || !(await exists(repo.store, objectKey('snapshot', id)))) continue
      this.damage.add(`Snapshot ${shortId(id)} needs data that is missing.`)
    }
  }

  /** The ids of snapshots, and the keys of claims. */
  private ownersOfMissingChunks(): Set<string> {
    const owners = new Set<string>()
    for (const [link, owner] of this.marks.unplaced) {
      if (isChunkLink(link) && this.repo.packs.data.locate(link).length === 0) owners.add(owner)
    }
    return owners
  }
}
