import type { SourceInfo } from '@larder/core'
import type { ReadContext, Source, SourceContext, SourceTree } from '../source.ts'
import { type Place, placeOf } from './address.ts'
import { Api } from './api.ts'
import { Client } from './client.ts'
import { Downloader } from './download.ts'
import { Entries } from './entries.ts'
import { chooseFormats, type Formats, withOffered } from './formats.ts'
import { SHARED_WITH_ME } from './item.ts'
import type { GdriveSourceOptions } from './options.ts'
import { findScope, type Scope, SHARED_WITH_ME_PATH } from './scope.ts'
import { survey } from './survey.ts'
import { pastOf } from './turns.ts'

/** One backup of Google Drive. */
export class DriveSource implements Source {
  private formats: Formats
  private readonly place: Place
  private found!: { scope: Scope; userId: string }

  constructor(private readonly options: GdriveSourceOptions) {
    this.place = placeOf(options)
    this.formats = chooseFormats(options.exportFormats)
  }

  async describe(context: SourceContext): Promise<SourceInfo> {
    // Its own connections, since the backup may fail before `read`, and then nothing would close them.
    const api = new Api(new Client(this.options, context))
    try {
      const user = await api.user()
      this.formats = withOffered(this.formats, user.exportFormats)
      const scope = await findScope(api, this.place)
      this.found = { scope, userId: user.permissionId }
      const id = scope.root.id === SHARED_WITH_ME ? SHARED_WITH_ME_PATH : scope.root.id
      return { type: 'gdrive', account: user.emailAddress, paths: [id], name: scope.name }
    } finally {
      api.client.close()
    }
  }

  async read(context: ReadContext): Promise<SourceTree> {
    const { formats, found, options } = this
    const client = new Client(options, context)
    try {
      const surveyed = await survey({ ...found, api: new Api(client), formats, allDrives: options.allDrives }, context)
      const downloader = new Downloader(client, options.acknowledgeAbuse ?? false, await pastOf(context))
      const entries = new Entries(surveyed.listings, surveyed.contents, downloader)
      const root = entries.folder({ item: surveyed.root, name: '' }, '')
      if (found.scope.isMyDrive && !context.parent && !options.allDrives && (await root.list!()).length === 0) {
        context.log.warn("This account's My Drive is empty. A service account sees only what is shared with it.")
      }
      return {
        root,
        hasStableIds: true,
        concurrency: client.connections,
        state: surveyed.state,
        close: () => client.close(),
      }
    } catch (error) {
      client.close()
      throw error
    }
  }
}
