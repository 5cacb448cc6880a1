import { unescape as percentDecode } from 'node:querystring'
import { type ErrorCode, LarderError } from '@larder/core'
import { TransientError } from './transient.ts'

export type Env = Readonly<Record<string, string | undefined>>

/** The proxy that `HTTPS_PROXY` or `HTTP_PROXY` names for this address, unless `NO_PROXY` exempts it. */
export function proxyFor(target: URL, env: Env): URL | undefined {
  const read = (name: string): string | undefined => env[name.toLowerCase()] || env[name]
  const name = variableFor(target)
  const proxy = read(name)
  if (!proxy || isExempt(target, read('NO_PROXY') ?? '')) return undefined

  const spelled = proxy.includes('://') ? proxy.trim() : `http://${proxy.trim()}`
  const url = URL.canParse(spelled) ? new URL(spelled) : undefined
  // A bare / ? or # in a password ends the address early, and the user's name and password would pass for its host.
  const isCutShort = url !== undefined && `${url.pathname}${url.search}${url.hash}`.includes('@')
  if (url && /^https?:$/.test(url.protocol) && !isCutShort) return url

  // The value may hold a password.
  throw new LarderError(
    'USAGE',
    `${name} is not the address of an HTTP proxy, such as http://proxy.example:3128. In a password, write / ? and # as %2F, %3F and %23.`,
  )
}

/** The headers that sign in to a proxy. */
export function proxyHeaders({ username, password }: URL): Record<string, string> {
  if (!username && !password) return {}
  const pair = `${percentDecode(username)}:${percentDecode(password)}`
  return { 'Proxy-Authorization': `Basic ${Buffer.from(pair).toString('base64')}` }
}

/** The proxy answered for itself, and the service never saw the request. */
export class ProxyRefusal extends Error {
  constructor(readonly status: number) {
    super(`status ${status}`)
  }

  /** Some proxies answer a wrong password with 401. */
  get wantsPassword(): boolean {
    return this.status === 407 || this.status === 401
  }

  get isPassing(): boolean {
    return this.status === 408 || this.status === 429 || (this.status >= 500 && this.status !== 501)
  }

  /** It is never `DENIED`, which would blame the service's credentials and pass for a refusal of one object. */
  explain(proxy: URL, target: URL, failsAs: ErrorCode): Error {
    const { status } = this
    if (this.isPassing) return new TransientError(`the proxy ${proxy.host} answered ${status} for ${target.host}`)

    const name = variableFor(target)
    const remedy = this.wantsPassword
      ? `Check the user name and password in ${name}, as in http://user:password@${proxy.host}.`
      : 'Have it allow that address, or add the host to NO_PROXY.'
    return new LarderError(
      failsAs,
      `The proxy ${proxy.host} refused to reach ${target.host} (status ${status}). ${remedy}`,
    )
  }
}

/** The proxy took the connection, and gave no answer to CONNECT that could be read. */
export class ProxyHangUp extends Error {}

function variableFor(target: URL): string {
  return target.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY'
}

/**
 * Reads `NO_PROXY` as curl does: a name also exempts the hosts beneath it, with or without a dot in front.
 *
 * The library `proxy-from-env` cannot do this. It reads only `process.env`, where a caller here may pass its own
 * variables. To it `example.com` does not cover `s3.example.com`, `.example.com` does not cover `example.com`, and
 * `::1` needs brackets.
 */
function isExempt({ hostname, port, protocol }: URL, list: string): boolean {
  const defaultPort = protocol === 'https:' ? 443 : 80
  const withoutBrackets = hostname.replace(/^\[|\]$/g, '')
  const spellings = [hostname, withoutBrackets, `${hostname}:${port || defaultPort}`]

  return list.split(/[\s,]+/).some((item) => {
    if (item === '*') return true
    const domain = item.toLowerCase().replace(/^\*?\./, '')
    return domain !== '' && spellings.some((host) => host === domain || host.endsWith(`.${domain}`))
  })
}
