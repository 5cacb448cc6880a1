import { isCleanText, type ObjectStore, openStore } from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { formatBytes, plural } from '../output/format.ts'
import { usageError } from '../output/status.ts'

/** Opens the stores that one command uses, with its network flags, and closes them after it. */
export class Stores {
  private readonly opened: ObjectStore[] = []

  constructor(private readonly context: Pick<Context, 'flags' | 'io' | 'out'>) {}

  async open(location: string): Promise<ObjectStore> {
    const { flags, io, out } = this.context
    // It is not repeated, since it may hold a password.
    if (!isCleanText(location)) throw usageError("The repository's location must be valid UTF-8.")

    const store = await openStore(location, {
      log: out,
      env: io.env,
      connections: flags.connections,
      limitUpload: flags['limit-upload'],
      limitDownload: flags['limit-download'],
      idleMs: flags['idle-timeout'],
      retryForMs: flags['retry-for'],
      s3: {
        endpoint: flags['s3-endpoint'],
        storageClass: flags['s3-storage-class'],
        virtualHosted: flags['s3-virtual-hosted'],
      },
    })
    this.opened.push(store)
    return store
  }

  close(): void {
    const { flags, out } = this.context
    for (const store of this.opened.splice(0)) {
      store.close?.()
      const traffic = flags.verbose ? store.traffic?.() : undefined
      if (!traffic) continue
      const moved = `${formatBytes(traffic.bytesSent)} sent, ${formatBytes(traffic.bytesReceived)} received`
      out.notice(`${store.location}: ${plural(traffic.requests, 'request')}, ${moved}.`)
    }
  }
}
