/** Finds a libzstd that is already on this machine. */
import { type Library, loadKoffi } from './addons.ts'

const DEBIAN_NAMES: Record<string, string> = { x64: 'x86_64', arm64: 'aarch64', ppc64: 'powerpc64le' }

/**
 * Whole paths, in folders that only root can write. A bare name would have the loader search, perhaps the current
 * folder too. macOS and Windows come with no such library.
 */
function systemPaths(): string[] {
  if (process.platform !== 'linux') return []
  const debian = `${DEBIAN_NAMES[process.arch] ?? process.arch}-linux-gnu`
  return [`/usr/lib/${debian}`, '/usr/lib64', '/usr/lib'].map((folder) => `${folder}/libzstd.so.1`)
}

/** The one that Node itself uses if it shows its calls, else the system's. `undefined` without `koffi`. */
export function findZstdLibrary(leastVersion: number): { library: Library; version: number } | undefined {
  const koffi = loadKoffi()
  if (!koffi) return undefined

  for (const path of [null, ...systemPaths()]) {
    try {
      const library = koffi.load(path)
      const version = Number(library.func('unsigned int ZSTD_versionNumber()')())
      if (version >= leastVersion) return { library, version }
    } catch {
      // It is not there.
    }
  }
  return undefined
}
