/** Recognising other tools' repositories. Restic's has a `config` and `keys/` too, and would pass for a damaged one of ours. */
import { type ErrorCode, hasCode, LarderError } from '../errors.ts'
import { CONFIG_KEY, listFolder } from '../layout.ts'
import { KiB } from '../limits.ts'
import type { ObjectStore } from '../store.ts'

const HEAD_LENGTH = 4 * KiB
const MOST_KEYS_READ = 3

/** An object that each repository of a tool has, and what its start looks like. */
const SIGNS = [
  { tool: 'Borg', key: CONFIG_KEY, pattern: /^\[repository\]\r?\n/ },
  // Borg 2.
  { tool: 'Borg', key: 'config/readme', pattern: /Borg Backup repository/ },
  { tool: 'Kopia', key: 'kopia.repository', pattern: /^/ },
  // In a folder, Kopia adds a suffix to every name.
  { tool: 'Kopia', key: 'kopia.repository.f', pattern: /^/ },
]
const RESTIC_KEY = /"kdf"\s*:\s*"scrypt"/

/** Rejects with `code` if the place holds another tool's repository. It costs requests, so it is for when ours is not found. */
export async function refuseForeign(store: ObjectStore, code: ErrorCode = 'NOT_EMPTY'): Promise<void> {
  const tool = await foreignTool(store).catch((error) => {
    // The caller has a failure of its own to report.
    if (!hasCode(error, 'DENIED', 'UNREADABLE', 'STORE_FAILED')) throw error
  })
  if (!tool) return

  const remedy =
    tool === 'restic'
      ? 'Give Larder a place of its own, and bring the snapshots there with "larder import restic".'
      : `Open it with ${tool}, and give Larder a place of its own.`
  throw new LarderError(
    code,
    `${store.location} holds a ${tool} repository, which Larder cannot use, so nothing was changed. ${remedy}`,
  )
}

async function foreignTool(store: ObjectStore): Promise<string | undefined> {
  if (await isEmpty(store)) return undefined

  for (const { tool, key, pattern } of SIGNS) {
    if (await startsLike(store, key, pattern)) return tool
  }

  const keys = await listFolder(store, 'keys')
  for (const { key } of keys.slice(0, MOST_KEYS_READ)) {
    if (await startsLike(store, key, RESTIC_KEY)) return 'restic'
  }
  return undefined
}

async function isEmpty(store: ObjectStore): Promise<boolean> {
  for await (const _ of store.list('')) return false
  return true
}

async function startsLike(store: ObjectStore, key: string, pattern: RegExp): Promise<boolean> {
  const head = await store.get(key, { offset: 0, length: HEAD_LENGTH })
  return head !== undefined && pattern.test(new TextDecoder().decode(head))
}
