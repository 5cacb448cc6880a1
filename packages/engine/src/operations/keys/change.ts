import { LarderError, shortId } from '@larder/core'
import { removeSlot } from '../../protocol/remove-slot.ts'
import type { OperationOptions } from '../../session/environment.ts'
import { begin, type OpenRepository } from '../../session/open.ts'
import { addSlot, type NewPassword, warnIfOpen } from './add.ts'
import { describeSlot, describeSlots, findKey, type KeyInfo } from './list.ts'
import { warnOfOldVersion } from './remains.ts'

export interface RemoveKeyOptions extends OperationOptions {
  /** An id, or a unique prefix of one. */
  key: string
}

export interface ChangePasswordOptions extends OperationOptions {
  password: NewPassword
  /** An id, or a unique prefix of one. By default, the key that opened the repository. */
  key?: string
}

export interface ChangePasswordResult extends KeyInfo {
  /** The id of the key that is gone. */
  replaced: string
}

/** Refuses to remove the last genuine full key. It revokes no secret that the key's holder has seen. */
export async function removeKey(repository: OpenRepository, options: RemoveKeyOptions): Promise<KeyInfo> {
  const { session, repo } = begin(repository, options)
  repo.keys.requireFull('manage keys')

  const key = findKey(await describeSlots(session, repo), options.key)
  await removeSlot(repo, session.clock, key.id)
  await warnOfOldVersion(repo, key.id)
  return key
}

/** Replaces a password slot, or an open one, with a new slot of the same access and label. */
export async function changePassword(
  repository: OpenRepository,
  options: ChangePasswordOptions,
): Promise<ChangePasswordResult> {
  const { session, repo } = begin(repository, options)
  repo.keys.requireFull('manage keys')

  const old = findKey(await describeSlots(session, repo), options.key ?? session.slot.id)
  if (old.state !== 'genuine') {
    throw new LarderError('REFUSED', `Key ${shortId(old.id)} is ${old.state}: add a new key, and remove this one.`)
  }
  if (old.type !== 'password' && old.type !== 'open') {
    throw new LarderError(
      'USAGE',
      `Key ${shortId(old.id)} has no password. Name one that has, as in "larder key passwd ID", or use "larder key add".`,
    )
  }

  const same = { backupOnly: old.access === 'backup', label: old.label ?? undefined }
  const { slot } = await addSlot(session, repo, { ...same, password: options.password }, old.id)
  try {
    await removeSlot(repo, session.clock, old.id)
  } catch (error) {
    repo.log.warn(
      `The new password works, and the old one may too: finish with "larder key remove ${shortId(old.id)}".`,
    )
    throw error
  }

  if (old.current) session.slot = slot
  await warnOfOldVersion(repo, old.id)
  await warnIfOpen(repo)
  return { ...describeSlot(session, slot), replaced: old.id }
}
