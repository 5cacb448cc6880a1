/** Locking one version, without ever shortening or weakening the lock that it has. */
import { hasCode, LarderError, type Lock, type LockStore, type LockTarget, satisfies } from '@larder/core'

export interface LockGoal {
  /** By the store's clock. */
  now: Date
  /** A lock that satisfies this is left as it is. */
  least: Lock
  /** What any other is given. */
  next: Lock
}

/** The version's lock can be made to meet the goal only by a compliance lock that nobody asked for. */
export class ModeConflictError extends LarderError {
  constructor(message: string) {
    super('REFUSED', message)
  }
}

/** The lock to set in place of `present`, or `undefined` if that will do. No I/O. */
export function planLock(present: Lock | undefined, { now, least, next }: LockGoal): Lock | undefined {
  if (satisfies(present, least)) return undefined
  if (!present || present.until <= now) return next

  if (present.mode === 'compliance' && next.mode === 'governance') {
    throw new ModeConflictError(
      'has a compliance lock that ends too soon, and only another can extend that. It could not be undone, so ask for it with --mode compliance',
    )
  }
  if (present.until > next.until) {
    throw new ModeConflictError(
      'has a governance lock that lasts longer than was asked, all of which compliance mode would make final. Ask for as long',
    )
  }
  return next
}

export interface Locked {
  lock: Lock
  isExtended: boolean
}

/**
 * `assumed` is what the version is thought to have. Should it have more, as from the bucket's default retention or
 * another run, the store refuses the change, and is then asked. Resolves with `undefined` if the version is gone.
 */
export async function lockVersion(
  locks: LockStore,
  target: Required<LockTarget>,
  assumed: Lock | undefined,
  goal: LockGoal,
): Promise<Locked | undefined> {
  const change = async (present: Lock | undefined, mayChangeMode: boolean): Promise<Locked | undefined> => {
    const lock = planLock(present, goal)
    if (!lock) return { lock: present!, isExtended: false }

    // The bypass would also let a lock be shortened, so it is used only for one that has just been read.
    const changesMode = mayChangeMode && present?.mode === 'governance' && lock.mode === 'compliance'
    const isThere = await locks.set(target, lock, { changesMode })
    return isThere ? { lock, isExtended: true } : undefined
  }

  try {
    return await change(assumed, false)
  } catch (error) {
    if (!hasCode(error, 'DENIED', 'STORE_FAILED', 'REFUSED')) throw error
    const present = await locks.read(target)
    if (!present) throw error

    // Ceph holds a version to compliance mode even after its lock has ended.
    const wouldWeaken = present.mode === 'compliance' && planLock(present, goal)?.mode === 'governance'
    if (wouldWeaken && /retention mode/i.test(error.message)) {
      throw new ModeConflictError(
        'once had a compliance lock, and this store lets only another follow that. Use --mode compliance, or "larder copy" the repository to a new place',
      )
    }
    return change(present, true)
  }
}
