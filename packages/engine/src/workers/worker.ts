/** The entry point of a worker thread. */
import { parentPort, workerData } from 'node:worker_threads'
import { Keys, LarderError } from '@larder/core'
import { transferOf } from '../native/buffers.ts'
import { nativePrimitives } from '../native/primitives.ts'
import type { Reply } from './pool.ts'
import { createTaskTable, type TaskName, type WorkerSetup } from './task-table.ts'

const { secrets, sizes } = workerData as WorkerSetup
const table = createTaskTable(new Keys(nativePrimitives(), secrets), sizes)
const port = parentPort!

port.on('message', (message: { name: TaskName; buffer: Uint8Array; input: never } | 'stop') => {
  // In a worker, this ends only the thread.
  if (message === 'stop') process.exit()

  const { name, buffer, input } = message
  try {
    const output = table[name](buffer, input)
    port.postMessage({ buffer, output } satisfies Reply, transferOf(buffer))
  } catch (thrown) {
    const { message, stack } = thrown instanceof Error ? thrown : new Error(String(thrown))
    const code = thrown instanceof LarderError ? thrown.code : undefined
    port.postMessage({ error: { code, message, stack } } satisfies Reply)
  }
})

port.postMessage('up')
