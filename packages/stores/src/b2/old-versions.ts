import { LarderError, NoCopyError, type ObjectVersion } from '@larder/core'
import type { AdapterContext } from '../remote/adapter.ts'
import type { VersionAdapter } from '../remote/versions.ts'
import type { Account } from './account.ts'
import type { Files } from './files.ts'
import { errorOf, jsonOf, unexpected } from './replies.ts'
import type { Transfers } from './transfer.ts'
import { hasVerifiedHash, isData, type Version } from './versions.ts'

export function b2Versions(
  context: AdapterContext,
  account: Account,
  files: Files,
  transfers: Transfers,
): VersionAdapter {
  return {
    isOrdered: true,
    get: ({ key, versionId }, range, signal) => transfers.download(key, range, signal, versionId),

    async list(prefix, cursor, signal) {
      const page = await files.versions(prefix, JSON.parse(cursor ?? '{}'), signal)
      const versions = page.files.map((file) => versionOf(file, context.prefix))
      return { versions, next: page.next && JSON.stringify(page.next) }
    },

    async copy({ versionId, size }, key, signal) {
      const reply = await account.post('b2_copy_file', { sourceFileId: versionId, fileName: files.nameOf(key) }, signal)
      if (reply.status === 200) {
        if (jsonOf<Partial<Version>>(reply).contentLength === size) return true
        throw unexpected(`does not confirm that ${key} was copied`)
      }

      const fault = account.fault(reply)
      // The original is erased, or a server that imitates B2 lacks the call. A read tells which.
      if ([400, 404, 405].includes(fault.status)) throw new NoCopyError(key, fault.text)
      throw errorOf(fault, { what: `copy a version of ${key}`, needs: 'writeFiles' })
    },

    async hide(key, signal) {
      const refusal = await files.hide(key, signal)
      if (refusal) throw new LarderError('DENIED', `Could not hide ${key} (${refusal}). That needs writeFiles.`)
    },

    async removeDeletion({ key, versionId }, signal) {
      const refusal = await files.erase({ fileName: files.nameOf(key), fileId: versionId }, signal)
      if (refusal) throw new LarderError('DENIED', `Could not remove the marker that hides ${key} (${refusal}).`)
    },
  }
}

function versionOf(file: Version, prefix: string): ObjectVersion {
  return {
    key: file.fileName.slice(prefix.length),
    versionId: file.fileId,
    size: file.contentLength,
    modified: new Date(file.uploadTimestamp),
    isDeletion: !isData(file),
    digest: hasVerifiedHash(file) ? file.contentSha1! : undefined,
  }
}
