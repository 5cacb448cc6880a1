/** Names in URLs. They are bytes, and the standard functions throw on those that are not UTF-8, or replace them. */
import { concat, nameFromBytes, nameToBytes, portableName, utf8 } from '@larder/core'

export type Query = Record<string, string | undefined>

const UNRESERVED = /[\w.~-]/

export function encodeName(name: string): string {
  return Array.from(nameToBytes(name), (byte) => {
    const character = String.fromCharCode(byte)
    return UNRESERVED.test(character) ? character : `%${byte.toString(16).toUpperCase().padStart(2, '0')}`
  }).join('')
}

export function decodeName(text: string): string {
  const runs = text.split(/%([0-9a-f]{2})/i)
  return nameFromBytes(concat(runs.map((run, i) => (i % 2 ? Uint8Array.of(Number.parseInt(run, 16)) : utf8(run)))))
}

export function encodePath(path: string): string {
  return path.split('/').map(encodeName).join('/')
}

/** With its `?`. Empty values are left out. */
export function encodeQuery(query: Query): string {
  const pairs = Object.entries(query).flatMap(([key, value]) => (value ? `${key}=${encodePath(value)}` : []))
  return pairs.length > 0 ? `?${pairs.join('&')}` : ''
}

export function splitUrl(url: string): { path: string; query: Query } {
  const [path = '', ...rest] = url.split('?')
  const pairs = rest
    .join('?')
    .split('&')
    .map((pair) => /^(\w+)=(.*)$/s.exec(pair))
  return { path, query: Object.fromEntries(pairs.flatMap((pair) => (pair ? [[pair[1], decodeName(pair[2]!)]] : []))) }
}

export function baseName(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1)
}

export function parentOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf('/')))
}

/** What a download is saved as. A folder comes as a ZIP, whose name says if it holds only a selection. */
export function downloadName(snapshot: string, path: string, isFolder: boolean, pick?: string): string {
  const ending = pick === undefined ? '.zip' : '-selection.zip'
  return portableName(baseName(path) || `snapshot-${snapshot.slice(0, 8)}`) + (isFolder ? ending : '')
}
