/** The page's side of the worker. */
import source from 'bundled:./worker.ts'
import { LarderError } from '@larder/core'
import type { Call, Reply, Request } from './messages.ts'

export interface Connection {
  call: Call
  /** Ends the worker, and with it the keys. */
  close(): void
}

export function connect(): Connection {
  const worker = new Worker(URL.createObjectURL(new Blob([source], { type: 'text/javascript' })))
  const waiting = new Map<number, (reply: Reply) => void>()
  const send = (request: Request): void => worker.postMessage(request)
  let lastId = 0
  worker.onmessage = ({ data }: MessageEvent<Reply>) => waiting.get(data.id)?.(data)
  worker.onerror = () => {
    const message = 'The browser stopped the work, perhaps for lack of memory. Reload the page, or try a newer browser.'
    for (const [id, settle] of waiting) settle({ id, failure: { code: 'LIMIT', message } })
  }

  const call: Call = (task, input, signal) =>
    new Promise((resolve, reject) => {
      lastId++
      const id = lastId
      waiting.set(id, ({ output, failure }) => {
        waiting.delete(id)
        if (failure) reject(new LarderError(failure.code, failure.message))
        else resolve(output as never)
      })
      signal?.addEventListener('abort', () => send({ cancel: id }))
      send({ id, task, input })
    })
  return { call, close: () => worker.terminate() }
}
