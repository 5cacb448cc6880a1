import { isGenuineSlot, type Keys, LarderError, type Repository, type Slot } from '@larder/core'
import type { OperationOptions } from '../../session/environment.ts'
import { begin, type OpenRepository, type Session } from '../../session/open.ts'
import { loadSlots } from '../../session/slots.ts'

export interface KeyInfo {
  id: string
  /** `unknown` if the slot is damaged, or of a later release. */
  type: 'password' | 'age' | 'recovery' | 'open' | 'unknown'
  access: 'full' | 'backup' | null
  created: Date | null
  label: string | null
  /** Of an age slot. */
  recipient: string | null
  /** Whether this slot opened the repository. */
  current: boolean
  /** `forged`: no holder of a full key wrote it. `unverified`: a backup-only key cannot tell. */
  state: 'genuine' | 'forged' | 'damaged' | 'unreadable' | 'unverified'
}

/** Oldest first, and damaged slots last. */
export async function listKeys(repository: OpenRepository, options: OperationOptions = {}): Promise<KeyInfo[]> {
  const { session, repo } = begin(repository, options)
  return describeSlots(session, repo)
}

export async function describeSlots(session: Session, repo: Repository): Promise<KeyInfo[]> {
  const { slots, faults } = await loadSlots(repo)
  const blank = { type: 'unknown', access: null, created: null, label: null, recipient: null } as const
  const faulty = [...faults].map(([id, { code }]): KeyInfo => {
    return { id, ...blank, current: id === session.slot.id, state: code === 'DAMAGED' ? 'damaged' : 'unreadable' }
  })

  const oldestFirst = slots.toSorted((a, b) => +a.created - +b.created)
  return [...oldestFirst.map((slot) => describeSlot(session, slot)), ...faulty]
}

export function describeSlot(session: Session, slot: Slot): KeyInfo {
  const { id, lock, access, created, label = null } = slot
  const recipient = lock.type === 'age' ? lock.recipient : null
  const current = id === session.slot.id
  return { id, type: lock.type, access, created, label, recipient, current, state: stateOf(session.keys, slot) }
}

function stateOf(keys: Keys, slot: Slot): KeyInfo['state'] {
  if (!keys.full) return 'unverified'
  return isGenuineSlot(keys, slot) ? 'genuine' : 'forged'
}

export function findKey(all: readonly KeyInfo[], prefix: string): KeyInfo {
  const wanted = prefix.toLowerCase().replace(/^keys\//, '')
  // Not repeated, in case it is a password in the wrong place.
  if (!/^[0-9a-f]{1,64}$/.test(wanted)) {
    throw new LarderError('USAGE', 'A key is named by its id, or the start of it, as "larder key list" shows.')
  }

  const [key, other] = all.filter(({ id }) => id.startsWith(wanted))
  if (!key) throw new LarderError('NOT_FOUND', `No key's id starts with ${wanted}: see "larder key list".`)
  if (other) throw new LarderError('AMBIGUOUS', `Several keys' ids start with ${wanted}: give more digits.`)
  return key
}
