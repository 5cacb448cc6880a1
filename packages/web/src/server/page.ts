/** The script of the served page. All its requests are relative, and so carry the token. */
import { LarderError } from '@larder/core'
import type { Ask, Failure } from '../api.ts'
import { startApp } from '../ui/app.ts'
import { encodePath, encodeQuery } from '../urls.ts'

const GONE = 'The server does not answer. Start "larder serve" again, and open the address that it prints.'

const ask: Ask = async (name, input, signal) => {
  const response = await fetch(`api/${name}${encodeQuery({ ...input })}`, { signal }).catch(() => undefined)
  if (!response?.headers.get('Content-Type')?.startsWith('application/json'))
    throw new LarderError('STORE_FAILED', GONE)
  if (response.ok) return response.json()
  const { code, message }: Failure = await response.json()
  throw new LarderError(code, message)
}

startApp({
  ask,
  downloadControl(snapshot, { path }, pick) {
    return Object.assign(document.createElement('a'), {
      href: `download/${snapshot}/${encodePath(path)}${encodeQuery({ pick })}`,
      download: '',
    })
  },
})
