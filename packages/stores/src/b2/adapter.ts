import type { Adapter, AdapterContext } from '../remote/adapter.ts'
import { Account } from './account.ts'
import { Bucket } from './bucket.ts'
import { Files } from './files.ts'
import { Sweeper } from './sweep.ts'
import { Transfers } from './transfer.ts'

/** Backblaze B2, through version 4 of its native API. */
export function b2Adapter(context: AdapterContext): Adapter {
  const account = new Account(context)
  const bucket = new Bucket(context, account)
  const transfers = new Transfers(context, account, bucket)
  const files = new Files(context, account, bucket)
  const sweeper = new Sweeper(context, files)
  return {
    location: `b2://${context.bucket}/${context.prefix}`.slice(0, -1),
    deleteBatch: 1,
    connect: (signal) => bucket.find(signal),
    get: (key, range, signal) => transfers.download(key, range, signal),
    list: (prefix, cursor, signal) => files.list(prefix, cursor, signal),
    sweep: async (signal) => (bucket.may('deleteFiles') ? sweeper.sweep(signal) : 0),

    async put(key, bytes, signal) {
      const inspected = bucket.inspect(signal)
      await transfers.upload(key, bytes, signal)
      await inspected
    },

    async delete(keys, signal) {
      const refused = []
      for (const key of keys) {
        const reason = await files.remove(key, signal)
        if (reason) refused.push({ key, reason })
      }
      return { refused }
    },

    async deletionNotes(signal) {
      const notes = await bucket.notes(signal)
      if (!bucket.may('deleteFiles') && bucket.may('writeFiles')) {
        notes.push(
          'The application key lacks deleteFiles, so objects are hidden, not deleted. Hidden data stays billed until a lifecycle rule deletes it.',
        )
      }
      const kept = await sweeper.keptBytes(signal)
      if (kept > 0) {
        notes.push(
          `${kept.toLocaleString('en-US')} bytes of hidden or replaced versions stay billed. Larder leaves them, since they may be the only good copy: once you know that the repository is sound, a lifecycle rule that keeps only the last version clears them.`,
        )
      }
      return notes
    },
  }
}
