/**
 * Fits the process to the system's limits, and then loads the command line. This is bundled as CommonJS: to load an ES
 * module, Node starts its pool of I/O threads, and aborts if it cannot.
 */
import { stat } from 'node:fs/promises'
import { loadKoffi } from '@larder/engine/addons'
import { spareAddressSpace, spareDescriptors, spareTasks } from '@larder/engine/limits'
import { describeSurprise, SHORTAGES } from './process/shortage.ts'

const MiB = 2 ** 20

/** With less, Node may fail while it loads the program, in ways that cannot be caught or told from a missing package. */
const LEAST = { addressSpace: 96 * MiB, descriptors: 8, tasks: 1 }
/** With less, the usual four I/O threads would leave too little for the work, or for a command that it runs. */
const AMPLE = { addressSpace: 512 * MiB, tasks: 12 }
/** With less, a heap for each thread would. */
const ROOM_FOR_HEAPS = 4096 * MiB
const M_ARENA_MAX = -8

export async function launch(load: () => Promise<{ main(argv: string[]): Promise<number> }>): Promise<void> {
  // Only a command that runs to its end reports success.
  process.exitCode = 1

  const addressSpace = spareAddressSpace()
  const tasks = spareTasks()
  if (addressSpace < LEAST.addressSpace) return refuse(SHORTAGES.memory)
  if (tasks < LEAST.tasks) return refuse(SHORTAGES.tasks)
  if (spareDescriptors() < LEAST.descriptors) return refuse(SHORTAGES.descriptors)

  try {
    if (addressSpace < ROOM_FOR_HEAPS) shareOneHeap()
    if (addressSpace < AMPLE.addressSpace || tasks < AMPLE.tasks) await startOneIoThread()

    const { main } = await load()
    await main(process.argv.slice(2))
  } catch (error) {
    const { sentence, trace } = describeSurprise(error)
    refuse([sentence, ...trace].join('\n'))
  }
}

function refuse(message: string): void {
  process.stderr.write(`error: ${message}\n`)
}

/** glibc reserves 64 MiB for each thread that allocates, for as long as there is any to be had. */
function shareOneHeap(): void {
  try {
    const mallopt = loadKoffi()?.load(null).func('int mallopt(int, int)')
    mallopt?.(M_ARENA_MAX, 1)
  } catch {
    // Other C libraries have neither the call nor the habit.
  }
}

async function startOneIoThread(): Promise<void> {
  if (process.env.UV_THREADPOOL_SIZE) return

  // It is read at the first request, and is not meant for the commands that we run.
  process.env.UV_THREADPOOL_SIZE = '1'
  await stat(process.execPath).catch(() => {})
  delete process.env.UV_THREADPOOL_SIZE
}
