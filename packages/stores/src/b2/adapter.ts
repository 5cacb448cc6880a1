import type { Adapter, AdapterContext } from '../remote/adapter.ts'
import { kindOf } from '../remote/kinds.ts'
import { Account } from './account.ts'
import { Bucket } from './bucket.ts'
import { Files } from './files.ts'
import { b2Locks } from './locks.ts'
import { hiddenSnapshotsNote, keptBytesNote, MAY_NOT_DELETE } from './notes.ts'
import { b2Versions } from './old-versions.ts'
import { Remover } from './removal.ts'
import { Sweeper } from './sweep.ts'
import { planSweep } from './sweep-plan.ts'
import { Transfers } from './transfer.ts'
import { lockOf } from './versions.ts'

/** Backblaze B2, through version 4 of its native API. */
export function b2Adapter(context: AdapterContext): Adapter {
  const account = new Account(context)
  const bucket = new Bucket(context, account)
  const transfers = new Transfers(context, account, bucket)
  const files = new Files(context, account, bucket)
  const remover = new Remover(account, bucket, files, transfers)
  const sweeper = new Sweeper(context, account, files, transfers)

  return {
    location: `b2://${context.bucket}/${context.prefix}`.slice(0, -1),
    deleteBatch: 1,
    versions: b2Versions(context, account, files, transfers),
    locks: b2Locks(context, account, bucket, files),
    connect: (signal) => bucket.find(signal),
    get: (key, range, signal) => transfers.download(key, range, signal),
    list: (prefix, cursor, signal) => files.list(prefix, cursor, signal),
    sweep: async (hidden, signal) => (bucket.may('deleteFiles') ? sweeper.sweep(hidden, signal) : 0),
    keepsDeleted: () => remover.hidesPacks,

    async put(key, bytes, signal) {
      const inspected = bucket.inspect(signal)
      const fileId = await transfers.upload(key, bytes, signal)
      await inspected
      return fileId
    },

    async beforeDeleting(keys, signal) {
      const hasPacks = keys.some((key) => kindOf(key) === 'pack')
      if (!hasPacks || !bucket.may('deleteFiles')) return
      remover.noteHiddenSnapshots(await files.histories('snapshot/', signal))
    },

    async delete(keys, signal) {
      const refused = []
      for (const key of keys) {
        const reason = await remover.remove(key, signal)
        if (reason) refused.push({ key, reason })
      }
      return { refused }
    },

    async deletionNotes(signal) {
      const notes = await bucket.notes(signal)
      const histories = await files.histories('', signal)

      if (bucket.may('deleteFiles')) remover.noteHiddenSnapshots(histories)
      else if (bucket.may('writeFiles')) notes.push(MAY_NOT_DELETE)

      const receipts = account.receipts.among(histories)
      const unexplained = remover.hiddenSnapshots.filter((id) => !receipts.has(`snapshot/${id}`))
      if (unexplained.length > 0) notes.push(hiddenSnapshotsNote(unexplained))

      // Under Object Lock, prune hides packs as a matter of course, and its own summary says what stays billed.
      const { keptBytes, hiddenPackBytes } = planSweep(histories, 'keep', account.time, receipts)
      const hasLocks = (await bucket.locking(signal)).isEnabled ?? [...histories.values()].flat().some(lockOf)
      const bytes = hasLocks && unexplained.length === 0 ? keptBytes - hiddenPackBytes : keptBytes
      if (bytes > 0) notes.push(keptBytesNote(bytes))
      return notes
    },
  }
}
