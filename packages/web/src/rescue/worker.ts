/** Holds the keys and does all the reading, so that neither Argon2 nor a large folder can freeze the page. */
import { type Credential, concat, MiB, type ObjectStore, SILENT, unlock } from '@larder/core'
import { parsePhrase } from '@larder/core/phrase'
import { portablePrimitives } from '@larder/core/portable'
import { failureOf } from '../api.ts'
import { answer } from '../reader/answers.ts'
import { fileBytes, folderZip } from '../reader/download.ts'
import { keepReader, type WithReader } from '../reader/reader.ts'
import { bucketStore } from './bucket-store.ts'
import { folderStore } from './folder-store.ts'
import type { Opening, Reply, Request, Tasks } from './messages.ts'

type Handlers = { [N in keyof Tasks]: (input: Tasks[N][0], signal: AbortSignal) => Promise<Tasks[N][1]> }

let withReader: WithReader
const running = new Map<number, AbortController>()
const downloads = new Map<number, { pieces: AsyncGenerator<Uint8Array>; problems: number }>()

const handlers: Handlers = {
  async open({ place, secret }) {
    const credential = credentialOf(secret)
    const store: ObjectStore = 'files' in place ? folderStore(place.files) : bucketStore(place.bucket)
    const { keys } = await unlock({ store, primitives: portablePrimitives, log: SILENT, credential })
    withReader = keepReader({ store, keys, log: SILENT })
  },

  ask: ({ name, input }, signal) => withReader((reader) => answer(reader, name, input, signal)),

  startDownload: ({ download, pick, ...place }) =>
    withReader(async (reader) => {
      const { meta } = await reader.entry(place)
      const onProblem = (): void => {
        state.problems++
      }
      // Stored, not deflated: the archive goes straight to the same machine's disk.
      const pieces = meta.tree ? folderZip(reader, place.snapshot, meta, { pick, onProblem }) : fileBytes(reader, meta)
      const state = { pieces, problems: 0 }
      downloads.set(download, state)
    }),

  next: ({ download }) =>
    withReader(async () => {
      const state = downloads.get(download)!
      const batch: Uint8Array[] = []
      for (let length = 0; length < MiB; ) {
        const { done, value } = await state.pieces.next()
        if (done) break
        batch.push(value)
        length += value.length
      }
      return batch.length > 0 ? { bytes: concat(batch) as Uint8Array<ArrayBuffer> } : { problems: state.problems }
    }),

  async endDownload({ download }) {
    downloads.delete(download)
  },
}

function credentialOf({ type, text }: Opening['secret']): Credential | undefined {
  if (type === 'recovery') return { type, entropy: parsePhrase(text, { suggest: true }) }
  return text === '' ? undefined : { type, password: text }
}

addEventListener('message', async ({ data }: MessageEvent<Request>) => {
  if ('cancel' in data) return running.get(data.cancel)?.abort()
  const { id, task, input } = data
  const controller = new AbortController()
  running.set(id, controller)
  const reply: Reply = await handlers[task](input as never, controller.signal).then(
    (output) => ({ id, output }),
    (error) => ({ id, failure: failureOf(error) }),
  )
  running.delete(id)
  postMessage(reply)
})
