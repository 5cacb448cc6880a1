import type { Agent } from 'node:http'
import { LarderError } from '@larder/core'

type Env = Readonly<Record<string, string | undefined>>

/** The proxy that `HTTPS_PROXY` or `HTTP_PROXY` names for this address, unless `NO_PROXY` exempts it. */
export function proxyFor(target: URL, env: Env): URL | undefined {
  const read = (name: string): string | undefined => env[name.toLowerCase()] || env[name]
  const name = target.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY'
  const proxy = read(name)
  if (!proxy || isExempt(target, read('NO_PROXY') ?? '')) return undefined
  const spelled = proxy.includes('://') ? proxy : `http://${proxy}`
  if (URL.canParse(spelled) && /^https?:$/.test(new URL(spelled).protocol)) return new URL(spelled)
  // The value may hold a password.
  throw new LarderError('USAGE', `${name} is not the address of an HTTP proxy, such as http://proxy.example:3128.`)
}

export async function proxyAgent(target: URL, env: Env): Promise<Agent | undefined> {
  const proxy = proxyFor(target, env)
  if (!proxy) return undefined
  const { HttpsProxyAgent } = await import('https-proxy-agent')
  return new HttpsProxyAgent(proxy, { keepAlive: true })
}

function isExempt({ hostname, port, protocol }: URL, list: string): boolean {
  const withPort = `${hostname}:${port || (protocol === 'https:' ? 443 : 80)}`
  return list.split(/[\s,]+/).some((item) => {
    const suffix = item.toLowerCase().replace(/^\*?\./, '')
    return (
      item === '*' ||
      (suffix !== '' && [hostname, withPort].some((host) => host === suffix || host.endsWith(`.${suffix}`)))
    )
  })
}
