import { openStore } from '@larder/stores'
import { importRestic } from '../../../../src/library.ts'
import { RESTIC_PASSWORD } from '../../../support/restic.ts'
import { allEntries, fileBytes } from '../../../support.ts'

export * from '../../../support/restic.ts'
export * from '../../../support.ts'

export const importFrom = async (repository, restic, options = {}) =>
  importRestic(repository, { from: await openStore(restic.path), password: RESTIC_PASSWORD, ...options })

/** The text of each file of a snapshot, by path. */
export async function textsOf(repository, snapshot) {
  const texts = {}
  for (const { path, type } of await allEntries(repository, { snapshot })) {
    if (type === 'file') texts[path] = `${await fileBytes(repository, path, { snapshot })}`
  }
  return texts
}
