/**
 * Making sound again the objects that parity heals. This comes before every step that deletes.
 *
 * Another run may delete an object on purpose at any moment, and a write would then bring it back: a snapshot whose
 * data is freed, or a pack that a backup counts on while a second prune's deletion is on its way. So an object is
 * patched where it lies, which creates nothing. Where a store cannot do that, a pack or a snapshot is handed to the
 * steps that write it under a new key, by the protocol. They read through parity too, and so lose nothing.
 */
import {
  asFault,
  CONFIG_KEY,
  equalBytes,
  exists,
  hasCode,
  healerOf,
  LarderError,
  messageOf,
  PACK_KINDS,
  parityKey,
  type Rebuilt,
  type Repository,
  rebuild,
  throwIfAborted,
} from '@larder/core'
import { removeSlot } from '../../protocol/remove-slot.ts'
import { folderOfKey, idOfKey, verifyWhole } from '../../protocol/whole-objects.ts'
import type { RepairContext } from './context.ts'

export async function healObjects(context: RepairContext): Promise<void> {
  const { repo, findings } = context
  const healer = healerOf(repo.store)

  for (const [key, fault] of [...healer.healed].sort(([a], [b]) => (a < b ? -1 : 1))) {
    throwIfAborted(repo.signal)
    // Parity healed only a part of it, and the rest is salvaged.
    if (findings.verdicts.get(idOfKey(key))?.fault) continue

    await healObject(context, key, fault).catch((error) => {
      if (!hasCode(error, 'DAMAGED', 'UNREADABLE', 'DENIED', 'STORE_FULL')) throw error
      context.result.errors.push({
        problem: `The damaged ${key} was not written again. ${error.message}`,
        damage: true,
      })
    })
  }

  // What is met from here on is not mended by this run.
  healer.isQuiet = false
  // An object that was cut short has its size again.
  if (context.result.objectsHealed.length > 0) await repo.listPacks(PACK_KINDS)
}

async function healObject(context: RepairContext, key: string, fault: LarderError): Promise<void> {
  const { repo, options, result } = context
  const rebuilt = await rebuild(repo.store, key)
  if (!rebuilt) {
    if (await exists(repo.store, key)) throw fault
    return
  }

  verifyWhole(repo.keys, key, rebuilt.bytes)
  const isMended =
    options.dryRun || (await patch(repo, key, rebuilt)) || (await writeAnew(context, key, rebuilt, fault))
  if (!isMended) return

  result.objectsHealed.push(key)
  if (options.dryRun) return
  healerOf(repo.store).forget(key)
  for (const kind of PACK_KINDS) {
    const pack = repo.packs[kind].get(idOfKey(key))
    if (pack) pack.healed = false
  }
}

/** Resolves with whether the object is now sound. A sector may stay bad, whatever is written to it. */
async function patch(repo: Repository, key: string, { bytes, patches }: Rebuilt): Promise<boolean> {
  if (!repo.store.patch) return false
  try {
    await repo.store.patch(key, { bytes, ranges: patches })
  } catch (error) {
    if (!hasCode(error, 'DENIED', 'STORE_FAILED')) throw error
    repo.log.debug(`${key} cannot be mended in place: ${messageOf(error)}`)
    return false
  }
  return isStoredAs(repo, key, bytes)
}

/** Resolves with true if the object is now sound under its own key, and with false if it is gone or a later step's. */
async function writeAnew(
  context: RepairContext,
  key: string,
  { bytes }: Rebuilt,
  fault: LarderError,
): Promise<boolean> {
  const { repo, findings } = context
  if (!(await exists(repo.store, key).catch(asFault))) return false

  const id = idOfKey(key)
  const damage = new LarderError('DAMAGED', fault.message)
  switch (folderOfKey(key)) {
    case 'pack':
      findings.verdicts.set(id, { fault: damage, badBlobs: new Set() })
      return false
    case 'snapshot':
      if (!findings.snapshots.readable.some((snapshot) => snapshot.id === id)) throw fault
      findings.snapshots.faults.set(id, damage)
      return false
    case 'index':
      // Every catalog is replaced at the end.
      return false
    case 'keys':
      if (!(await putSlotAgain(context, key, bytes))) return false
      break
    case CONFIG_KEY:
      await repo.store.put(key, bytes)
      break
    default:
      throw new LarderError('DENIED', 'Parity goes on healing it until a backup or a prune is done with it.')
  }

  if (await isStoredAs(repo, key, bytes)) return true
  throw new LarderError('DAMAGED', 'The store did not keep what was written.')
}

/**
 * A removal deletes a slot's parity and then the slot. This writes the slot, leaving its parity alone, and then looks
 * for the parity. If that is there, any removal's deletion is yet to come. If not, this may have undone one, and repeats it.
 */
async function putSlotAgain({ session, repo }: RepairContext, key: string, bytes: Uint8Array): Promise<boolean> {
  // Not to be interrupted between the two, so by the store that has no signal.
  const { store } = session
  await store.put(key, bytes)
  if ((await exists(store, parityKey(key))) || (await exists(store, parityKey(key)))) return true

  await removeSlot(repo, session.clock, idOfKey(key))
  return false
}

async function isStoredAs({ store }: Repository, key: string, bytes: Uint8Array): Promise<boolean> {
  const stored = await store.get(key, { offset: 0, length: bytes.length + 1, fresh: true }).catch(asFault)
  return stored instanceof Uint8Array && equalBytes(stored, bytes)
}
