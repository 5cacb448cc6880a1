/** Where a hook prints: our stderr, but never straight into a pipe, whose reader could go and take the hook with it. */
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, constants, mkdtempSync, openSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { statDescriptor } from '../input/descriptor.ts'

export interface Relay {
  fd: number
  /** Call it when the hook has ended. */
  close(): Promise<void>
}

const STDERR = 2
const DIRECT: Relay = { fd: STDERR, close: async () => {} }
/** Copies until the reader has gone, and then discards. It ends when its last writer does, and no sooner. */
const COPY = "trap '' HUP INT TERM; cat || cat > /dev/null"
/** How long a hook's last lines may take to get ahead of ours. A daemon that it started may never let go. */
const FLUSH_MS = 500

/** The relay is a process of its own, so that a daemon that a hook starts can go on printing after we have ended. */
export async function openRelay(): Promise<Relay> {
  const stderr = statDescriptor(STDERR)
  if (process.platform === 'win32' || !(stderr.isFIFO() || stderr.isSocket())) return DIRECT

  // Whatever is lacking, the hook must still run.
  return startRelay().catch(() => DIRECT)
}

async function startRelay(): Promise<Relay> {
  const { reader, writer } = openPipe()
  try {
    const copier = spawn(COPY, { shell: true, detached: true, stdio: [reader, STDERR, 'ignore'] })
    await once(copier, 'spawn')
    const ended = new Promise((resolve) => copier.once('exit', resolve))

    const close = async (): Promise<void> => {
      closeSync(writer)
      await Promise.race([ended, setTimeout(FLUSH_MS, undefined, { ref: false })])
      copier.unref()
    }
    return { fd: writer, close }
  } catch (error) {
    closeSync(writer)
    throw error
  } finally {
    closeSync(reader)
  }
}

/** Node's own pipes are sockets, on which `echo > /dev/stderr` fails. */
function openPipe(): { reader: number; writer: number } {
  const folder = mkdtempSync(join(tmpdir(), 'larder-hook-'))
  try {
    const path = join(folder, 'output')
    execFileSync('mkfifo', [path], { stdio: 'ignore' })
    // Otherwise it would wait for a writer. Starting a process makes its stdin blocking again.
    const reader = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK)
    return { reader, writer: openSync(path, constants.O_WRONLY) }
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}
