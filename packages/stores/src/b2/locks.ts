import { LarderError, type Lock } from '@larder/core'
import type { AdapterContext } from '../remote/adapter.ts'
import type { LockAdapter } from '../remote/locks.ts'
import type { Account } from './account.ts'
import type { Bucket } from './bucket.ts'
import type { Files } from './files.ts'
import { errorOf } from './replies.ts'
import { lockOf } from './versions.ts'

export function b2Locks(context: AdapterContext, account: Account, bucket: Bucket, files: Files): LockAdapter {
  const noLocking = (): LarderError =>
    new LarderError(
      'REFUSED',
      `Nothing is protected: the bucket ${context.bucket} has no Object Lock. Turn it on in the bucket's settings.`,
    )

  /** A missing capability is named, unless the bucket is known to lack Object Lock altogether. */
  const demand = async (capability: string, signal: AbortSignal): Promise<void> => {
    if (bucket.may(capability)) return
    if ((await bucket.locking(signal)).isEnabled === false) throw noLocking()
    const missing = ['readFileRetentions', 'writeFileRetentions'].filter((name) => !bucket.may(name))
    throw new LarderError('DENIED', `The application key lacks ${missing.join(' and ')}. Make a key that has both.`)
  }

  return {
    bucket: (signal) => bucket.locking(signal),
    time: () => (account.time > 0 ? new Date(account.time) : undefined),
    mayBypass: () => bucket.may('bypassGovernance'),

    async read({ key, versionId }, signal): Promise<Lock | undefined> {
      await demand('readFileRetentions', signal)
      const history = await files.history(key, signal)
      const version = versionId ? history.find(({ fileId }) => fileId === versionId) : history[0]
      return version && lockOf(version)
    },

    async set({ key, versionId }, { mode, until }, changesMode, signal) {
      await demand('writeFileRetentions', signal)
      const fields = {
        fileName: context.prefix + key,
        fileId: versionId,
        fileRetention: { mode, retainUntilTimestamp: until.getTime() },
        bypassGovernance: changesMode || undefined,
      }
      const reply = await account.post('b2_update_file_retention', fields, signal)
      if (reply.status === 200) return true

      const fault = account.fault(reply)
      if (['file_not_present', 'not_found', 'no_such_file'].includes(fault.code)) return false
      if (fault.status === 400 && (await bucket.locking(signal)).isEnabled === false) throw noLocking()
      const needs = changesMode ? 'writeFileRetentions and bypassGovernance' : 'writeFileRetentions'
      throw errorOf(fault, { what: `lock ${key}`, needs })
    },
  }
}
