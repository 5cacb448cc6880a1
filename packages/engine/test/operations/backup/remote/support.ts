import { backup } from '../../../../src/library.ts'
import { dir, file } from '../../../support.ts'

export const SECONDS = 1_700_000_000
export const WHOLE = { mtime: BigInt(SECONDS) * 1_000_000_000n }
/** Entries with a time in whole seconds, which is all that SFTP and WebDAV give. */
export const dated = (content, attributes = {}) => file(content, { ...WHOLE, ...attributes })
export const datedDir = (children, attributes = {}) => dir(children, { ...WHOLE, ...attributes })

export const noWait = async () => {}
export const gapsOf = ({ errors }) => Object.fromEntries(errors.map(({ path, message }) => [path, message]))

/** Backs up, and adds `opened`: each file that was read, with its offset if that is not 0. `onRead` may interfere. */
export async function watched(
  repository,
  source,
  { onRead = (_name, _bytes) => {}, onList = (_name) => {}, ...options } = {},
) {
  const opened: string[] = []
  const watch = (entry) => {
    const { list, openAt } = entry
    if (list) {
      entry.list = async () => {
        await onList(entry.name)
        return (await list()).map(watch)
      }
    }
    if (!openAt) return entry

    entry.openAt = async (offset) => {
      opened.push(offset > 0 ? `${entry.name}@${offset}` : entry.name)
      const reader = await openAt.call(entry, offset)
      let bytes = 0
      const read = async (into) => {
        await onRead(entry.name, bytes)
        const count = await reader.read(into)
        bytes += count
        return count
      }
      return { read, close: reader.close }
    }
    const { refresh } = entry
    entry.refresh = async () => {
      const now = await refresh.call(entry)
      return now && now !== entry ? watch(now) : now
    }
    return entry
  }

  const read = async (context) => {
    const tree = await source.read(context)
    return { ...tree, root: watch(tree.root) }
  }
  const result = await backup(repository, { source: { describe: source.describe, read }, ...options })
  return { ...result, opened: opened.sort() }
}

/** Does `action` once, when a file is about to be read beyond so many bytes. */
export function onceAt(name: string, least: number, action: () => unknown) {
  let isDone = false
  return async (reading, bytes) => {
    if (isDone || reading !== name || bytes < least) return
    isDone = true
    await action()
  }
}
