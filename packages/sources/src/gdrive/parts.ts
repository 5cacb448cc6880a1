/** The parts of all that a user can see in Drive. Each has a change log, and a history, of its own. */
import { hasCode, type LarderError } from '@larder/core'
import type { SourceContext } from '../source.ts'
import { Api } from './api.ts'
import { Client } from './client.ts'
import { isOverQuota } from './errors.ts'
import { chooseFormats } from './formats.ts'
import type { GdriveAccount, GdrivePart, GdriveSourceOptions } from './options.ts'
import { findScope, SHARED_WITH_ME_PATH } from './scope.ts'

export async function findParts(options: GdriveSourceOptions, context: SourceContext): Promise<GdriveAccount> {
  chooseFormats(options.exportFormats)
  const withApi = async <T>(use: (api: Api) => Promise<T>): Promise<T> => {
    const api = new Api(new Client(options, context))
    try {
      return await use(api)
    } finally {
      api.client.close()
    }
  }

  return withApi(async (api) => {
    const user = await api.user()
    const { root, name } = await findScope(api, {})
    const parts: GdrivePart[] = [{ id: root.id, name, kind: 'my-drive' }]

    let unlisted: LarderError | undefined
    try {
      const drives = await api.sharedDrives()
      drives.sort((a, b) => a.name.localeCompare(b.name, 'en'))
      for (const drive of drives) parts.push({ id: drive.id, name: drive.name, kind: 'shared-drive' })
    } catch (error) {
      if (!hasCode(error, 'SOURCE_FAILED')) throw error
      unlisted = error as LarderError
    }
    parts.push({ id: SHARED_WITH_ME_PATH, name: 'Shared with me', kind: 'shared-with-me' })

    return {
      address: user.emailAddress,
      parts,
      unlisted,
      optionsFor: ({ id, kind }) => ({
        ...options,
        sharedDrive: kind === 'shared-drive' ? id : undefined,
        sharedWithMe: kind === 'shared-with-me',
        allDrives: parts.filter((part) => part.kind === 'shared-drive').map((part) => part.id),
      }),
      isAtDailyLimit: (error) => isOverQuota(error.cause),
      isReachable: () => withApi(isReachable),
    }
  })
}

async function isReachable(api: Api): Promise<boolean> {
  try {
    await api.user()
    return true
  } catch (error) {
    if (hasCode(error, 'SOURCE_FAILED')) return false
    throw error
  }
}
