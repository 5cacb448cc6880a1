/** A shadow copy on Windows has no drive letter, so the system cannot give the real path of anything in it. */
import { readlinkSync } from 'node:fs'
import { win32 } from 'node:path'

/** The target of a link starts with `\??\`. */
const SHADOW_COPY = /^\\[\\?]\?\\(GLOBALROOT\\Device\\HarddiskVolumeShadowCopy\d+)(?:\\(.*))?$/is

/** The path within a shadow copy that an absolute path names, itself or through a link. */
export function shadowCopyPath(path: string, targetOf = tryReadLink): string | undefined {
  for (let at = path; win32.dirname(at) !== at; at = win32.dirname(at)) {
    const [, volume, inner = ''] = SHADOW_COPY.exec(at) ?? SHADOW_COPY.exec(targetOf(at) ?? '') ?? []
    if (volume === undefined) continue
    const names = `${inner}\\${path.slice(at.length)}`.split('\\').filter(Boolean)
    return `\\\\?\\${volume}\\${names.join('\\')}`
  }
  return undefined
}

function tryReadLink(path: string): string | undefined {
  try {
    return readlinkSync(path)
  } catch {
    return undefined
  }
}
