import { LarderError, type ObjectStore } from '@larder/core'
import { LocalStore } from './local.ts'

/** The store at a location as users write it. */
export async function openStore(location: string): Promise<ObjectStore> {
  if (location === '') throw new LarderError('USAGE', 'The repository location is empty. Give a path with --repo.')
  const scheme = /^([a-z][a-z0-9+.-]+):\/\//i.exec(location)?.[1]
  if (scheme) throw new LarderError('USAGE', `Larder has no "${scheme}" store. Give the path of a folder.`)
  return new LocalStore(location)
}
