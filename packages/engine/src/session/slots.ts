import { listFolder, type Repository, readSlots } from '@larder/core'

/** Every key slot that the store lists now, and why any of them cannot be read. */
export async function loadSlots({ store, keys, log }: Repository): ReturnType<typeof readSlots> {
  return readSlots({ store, log, primitives: keys.primitives }, await listFolder(store, 'keys'))
}
