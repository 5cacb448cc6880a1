/** Old versions, for `undelete` alone. Its key may not remove delete markers, so each object comes back by a write. */
import { LarderError } from '@larder/core'

/** `store` is a run's, so each call waits for its turn and may go wrong. */
export function withVersions(store, bucket) {
  const bytesOf = ({ key, versionId }) => bucket.histories.get(key).find((one) => one.versionId === versionId).bytes
  const histories = () =>
    new Map([...bucket.histories].map(([key, history]) => [key, history.map(({ bytes, ...version }) => version)]))

  const versions = {
    list: (prefix) => store.call('list', `versions of ${prefix}`, histories),
    get(version, range) {
      const end = range && range.offset + range.length
      return store.call('get', version.key, () => bytesOf(version).slice(range?.offset, end))
    },
    async copy(version, key) {
      await store.put(key, bytesOf(version))
      return true
    },
    hide: (key) => store.delete(key),
    async removeDeletion() {
      throw new LarderError('DENIED', 'The key may not delete versions.')
    },
  }
  return { ...store, versions }
}
