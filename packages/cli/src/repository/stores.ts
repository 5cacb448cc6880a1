import { isCleanText, type ObjectStore, openStore } from '@larder/engine'
import { type CommonFlags, storeOptionsOf } from '../options/shared.ts'
import { formatBytes, plural } from '../output/format.ts'
import type { Output } from '../output/output.ts'
import { usageError } from '../output/status.ts'
import type { Io } from '../process/io.ts'

/** Opens the stores that one command uses, with its network flags, and closes them after it. */
export class Stores {
  private readonly opened: ObjectStore[] = []

  constructor(private readonly context: { flags: CommonFlags; io: Io; out: Output }) {}

  /** A repository of the jobs file brings flags and variables of its own. */
  async open(location: string, { flags, io, out } = this.context): Promise<ObjectStore> {
    // It is not repeated, since it may hold a password.
    if (!isCleanText(location)) throw usageError("The repository's location must be valid UTF-8.")

    const store = await openStore(location, { ...storeOptionsOf(flags), log: out, env: io.env })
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
