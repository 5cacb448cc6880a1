/** The repository's folder on the server, and how to know that it is still there. */
import { CONFIG_KEY } from '@larder/core'
import { hasStatus, type SftpAttributes, SftpError, type SftpSession } from '@larder/net/sftp'
import { type Access, accessFrom } from '../local-access.ts'
import { BrokenLink } from '../local-listing.ts'

type EntryType = 'file' | 'folder' | 'link'

const TYPE_BITS = 0o170000
const TYPES = new Map<number, EntryType>([
  [0o100000, 'file'],
  [0o040000, 'folder'],
  [0o120000, 'link'],
])

/** What the server said is no answer that can be relied on. */
export class Untrustworthy extends Error {}

export function typeOf({ mode = 0 }: SftpAttributes): EntryType | undefined {
  return TYPES.get(mode & TYPE_BITS)
}

export function ifAbsent(error: unknown): undefined {
  if (!hasStatus(error, 'absent')) throw error
}

/** `a`, `a/b` and `a/b/c` for `a/b/c`. */
export function stepsTo(key: string): string[] {
  const names = key.split('/').filter((name) => name !== '')
  return names.map((_, i) => names.slice(0, i + 1).join('/'))
}

/** Empty at the top. */
export function folderOf(key: string): string {
  return key.slice(0, Math.max(0, key.lastIndexOf('/')))
}

export class Root {
  /** `undefined` until there is a config, and for a server that tells no modes. */
  access?: Access
  /** Set once the server has listed `.` and `..`. */
  listsDots = false
  /** Folders whose own entries this process has made durable. */
  readonly durable = new Set<string>()
  /** Must stay, once it has been seen. An unmounted disk leaves an empty folder, so the top alone proves little. */
  private witness?: '' | 'keys'

  constructor(readonly path: string) {}

  pathOf(key: string): string {
    const inner = key.replace(/\/$/, '')
    return inner === '' ? this.path : `${this.path.replace(/\/$/, '')}/${inner}`
  }

  /** Throws if the repository was there and has gone. It takes one round trip. */
  async look(session: SftpSession): Promise<{ exists: boolean; access?: Access }> {
    const { witness } = this
    const stat = (key: string) => session.stat(this.pathOf(key)).catch(ifAbsent)
    const isKnown = witness === 'keys' && this.access !== undefined
    const [keys, top, config] = await Promise.all([
      stat('keys'),
      isKnown ? undefined : stat(''),
      isKnown ? undefined : stat(CONFIG_KEY).catch(ifRefused),
    ])
    if ((witness === 'keys' && !keys) || (witness === '' && !top)) {
      throw new Untrustworthy(
        "the repository's folder has gone, or is empty now. Is its disk still mounted on the server?",
      )
    }
    if (isKnown) return { exists: true, access: this.access }

    if (keys) this.witness = 'keys'
    else if (top) this.witness ??= ''
    const access = hasOwner(top) ? accessFrom(top, hasOwner(config) ? config : undefined) : undefined
    if (config) this.access = access
    return { exists: top !== undefined, access }
  }

  /** For a key or folder that the server calls absent, as it also calls a link that leads nowhere or in a circle. */
  async confirmAbsence(session: SftpSession, key: string): Promise<void> {
    const requireNoBrokenLink = async (step: string): Promise<void> => {
      const entry = await session.lstat(this.pathOf(step)).catch(ifAbsent)
      if (!entry || typeOf(entry) !== 'link') return
      if (!(await session.stat(this.pathOf(step)).catch(ifAbsent))) throw new BrokenLink(step)
    }
    await Promise.all([this.look(session), ...stepsTo(key).map(requireNoBrokenLink)])
  }
}

export function hasOwner(entry: SftpAttributes | undefined): entry is { uid: number; gid: number; mode: number } {
  return entry?.uid !== undefined && entry.mode !== undefined
}

/** For what is worth trying, and no more. A lost connection still counts. */
export function ifRefused(error: unknown): undefined {
  if (!(error instanceof SftpError)) throw error
}
