import { randomBytes } from 'node:crypto'
import type { Stats } from 'node:fs'
import { open, rename, rm } from 'node:fs/promises'

/** The old file stays until the new one is whole. That is for its owner alone, unless it takes the mode and owner of `like`. */
export async function replacePrivately(target: Buffer, content: string | Buffer, like?: Stats): Promise<void> {
  const draft = Buffer.concat([target, Buffer.from(`.${randomBytes(6).toString('hex')}.tmp`)])
  try {
    const file = await open(draft, 'wx', 0o600)
    try {
      await file.writeFile(content)
      if (like) await file.chmod(like.mode)
      // Only root may give a file away.
      if (like) await file.chown(like.uid, like.gid).catch(() => {})
      await file.sync()
    } finally {
      await file.close()
    }
    await rename(draft, target)
  } catch (error) {
    await rm(draft, { force: true }).catch(() => {})
    throw error
  }
}
