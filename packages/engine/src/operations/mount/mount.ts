import { LarderError, type Log, messageOf, throwIfAborted } from '@larder/core'
import { FuseSession, mountFuse, requireFuse } from '@larder/os'
import { begin, type OpenRepository } from '../../session/open.ts'
import { Pool } from '../../workers/pool.ts'
import { SnapshotFiles } from './files.ts'
import { prepareMountPoint } from './mount-point.ts'
import { Nodes } from './nodes.ts'
import type { MountOptions, MountResult } from './options.ts'
import { Readers } from './readers.ts'

const MOST_NODES = 200_000
const MOST_WARNINGS_KEPT = 1000
/** More would only wait for the thread that answers the kernel. */
const MOST_WORKERS = 2

/**
 * Shows every snapshot in a folder, read-only, through FUSE on Linux. It resolves when the folder is unmounted.
 * `signal` unmounts it, even while it is in use.
 */
export async function mount(handle: OpenRepository, options: MountOptions): Promise<MountResult> {
  const { target, signal, allowOther = false, numericOwner = false } = options
  const ending = new AbortController()
  const { session, repo } = begin(handle, { signal: AbortSignal.any([ending.signal, ...(signal ? [signal] : [])]) })
  if (typeof target !== 'string' || target === '') throw new LarderError('USAGE', 'Name the folder to mount on.')
  if (typeof allowOther !== 'boolean') throw new LarderError('USAGE', 'The option "allowOther" must be true or false.')
  repo.keys.requireFull('mount snapshots')
  requireFuse()

  const log = withoutRepeats(session.log)
  const fuse = { allowOther, useHelper: options.useHelper ?? process.geteuid!() !== 0 }
  const point = await prepareMountPoint(target, fuse, log)

  const pool = new Pool(repo.keys, session.config.chunker, Math.min(session.threads, MOST_WORKERS))
  try {
    const readers = new Readers({ ...repo, log }, pool, session.clock)
    const nodes = new Nodes(await readers.top(), { numericOwner, most: options.mostNodes ?? MOST_NODES })
    const files = new SnapshotFiles(readers, nodes, log)
    throwIfAborted(signal)

    const mounted = await mountFuse(point, fuse)
    try {
      const kernel = new FuseSession(mounted.fd, files, fuse)
      nodes.dropName = (folder, name) => kernel.dropName(folder, name)
      options.onMounted?.(point)
      await kernel.serve(signal)
    } finally {
      await mounted.close().catch((error) => log.warn(messageOf(error)))
    }

    throwIfAborted(signal)
    return files.result()
  } finally {
    ending.abort()
    await pool.close()
  }
}

/** The kernel and programs try a failed read again, several times over. */
function withoutRepeats(log: Log): Log {
  const said = new Set<string>()
  return {
    debug: (message) => log.debug(message),
    warn(message) {
      if (said.has(message)) return
      if (said.size === MOST_WARNINGS_KEPT) said.clear()
      said.add(message)
      log.warn(message)
    },
  }
}
