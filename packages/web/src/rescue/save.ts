/** From the worker's verified pieces to a file on the user's disk. A download that fails leaves no part of itself. */
import { LarderError, MiB, messageOf, printable } from '@larder/core'
import type { EntryRow } from '../api.ts'
import { h } from '../ui/dom.ts'
import { count, size } from '../ui/format.ts'
import { downloadName } from '../urls.ts'
import type { Call } from './messages.ts'

declare const showSaveFilePicker: ((options: { suggestedName: string }) => Promise<FileSystemFileHandle>) | undefined

/** Anything smaller goes to the downloads folder without a question. */
const STREAM_FROM = 32 * MiB
const MOST_IN_MEMORY = 1024 * MiB

interface Sink {
  write(bytes: Uint8Array<ArrayBuffer>): Promise<void>
  close(): Promise<void>
  abort(): Promise<void>
}

const panel = h('div', { class: 'saves', 'aria-live': 'polite' })
let lastDownload = 0

export async function save(call: Call, snapshot: string, entry: EntryRow, pick?: string): Promise<void> {
  const name = downloadName(snapshot, entry.path, entry.type === 'dir', pick)
  const download = ++lastDownload
  const state = h('small', {}, 'Starting…')
  const button = h('button', { class: 'button', click: () => row.remove() }, 'Cancel')
  const row = h('div', { class: 'card' }, h('div', {}, name, state), button)
  const stay = (event: Event): void => event.preventDefault()
  const fail = (message: string): void => {
    row.classList.add('failed')
    state.textContent = printable(message)
  }
  panel.append(row)
  document.body.append(panel)
  addEventListener('beforeunload', stay)
  let sink: Sink | undefined
  try {
    sink = await openSink(name, entry.size)
    await call('startDownload', { snapshot, path: entry.path, pick, download })
    let piece = await call('next', { download })
    for (let written = 0; 'bytes' in piece; piece = await call('next', { download })) {
      if (!row.isConnected) return await sink.abort()
      await sink.write(piece.bytes)
      written += piece.bytes.length
      state.textContent = `${size(Math.min(written, entry.size))} of ${size(entry.size)}`
    }

    await sink.close()
    state.textContent = 'Verified and saved.'
    if (piece.problems === 0) setTimeout(() => row.remove(), 5000)
    else
      fail(
        `Saved, but ${count(piece.problems, 'entry is', 'entries are')} missing or not whole. The archive's INCOMPLETE file has the list.`,
      )
  } catch (error) {
    await sink?.abort().catch(() => {})
    if (error instanceof DOMException && error.name === 'AbortError') row.remove()
    else fail(`Not saved. ${messageOf(error)}`)
  } finally {
    button.textContent = 'Close'
    removeEventListener('beforeunload', stay)
    void call('endDownload', { download })
  }
}

async function openSink(name: string, length: number): Promise<Sink> {
  if (length >= STREAM_FROM && typeof showSaveFilePicker === 'function') {
    return (await showSaveFilePicker({ suggestedName: name })).createWritable()
  }

  if (length > MOST_IN_MEMORY) {
    throw new LarderError(
      'LIMIT',
      'This browser can save at most 1 GiB at a time. Choose a part, or use Chrome, Edge or "larder restore".',
    )
  }

  const parts: Blob[] = []
  return {
    async write(bytes) {
      parts.push(new Blob([bytes]))
    },
    async abort() {
      parts.length = 0
    },
    async close() {
      const href = URL.createObjectURL(new Blob(parts, { type: 'application/octet-stream' }))
      h('a', { href, download: name }).click()
      setTimeout(() => URL.revokeObjectURL(href), 60_000)
    },
  }
}
