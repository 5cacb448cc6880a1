/** Ends a shell together with the programs that it is waiting for. */
import { readdirSync, readFileSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'

/** How long they may take to obey SIGTERM. */
const GRACE_MS = 2000
const POLL_MS = 20

/**
 * A hook may be in our process group, so that it can ask on the terminal, and so cannot be signalled as a group. Only
 * Linux says cheaply what a process has started: elsewhere the shell alone is ended.
 */
export async function endProcessTree(root: number): Promise<void> {
  let running = withDescendants(root)
  for (const pid of running) send(pid, 'SIGTERM')

  for (let waited = 0; running.length > 0 && waited < GRACE_MS; waited += POLL_MS) {
    await setTimeout(POLL_MS)
    running = running.filter(isRunning)
  }

  for (const pid of running.flatMap(withDescendants)) send(pid, 'SIGKILL')
}

/** Parents come first, so that none goes on to its next command when a child ends. */
function withDescendants(root: number): number[] {
  const others = listProcesses().map((pid) => ({ pid, parent: statusOf(pid)?.parent }))
  const tree = [root]
  for (const member of tree) {
    const children = others.filter(({ parent }) => parent === member)
    tree.push(...children.map(({ pid }) => pid))
  }
  return tree
}

function listProcesses(): number[] {
  try {
    return readdirSync('/proc').map(Number).filter(Number.isInteger)
  } catch {
    return []
  }
}

function statusOf(pid: number): { isZombie: boolean; parent: number } | undefined {
  try {
    // The line is "PID (NAME) STATE PARENT …", and a name may hold anything.
    const line = readFileSync(`/proc/${pid}/stat`, 'latin1')
    const [state, parent] = line.slice(line.lastIndexOf(')') + 2).split(' ')
    return { isZombie: state === 'Z', parent: Number(parent) }
  } catch {
    return undefined
  }
}

function isRunning(pid: number): boolean {
  return send(pid, 0) && !statusOf(pid)?.isZombie
}

/** False if the process has ended, or is another user's. */
function send(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, signal)
  } catch {
    return false
  }
}
