import type { Agent, ClientRequest, IncomingMessage } from 'node:http'
import { isIP } from 'node:net'
import type { SecureContext } from 'node:tls'
import { nodeHttp, nodeHttps } from './node-http.ts'
import { type Env, ProxyHangUp, ProxyRefusal, proxyFor, proxyHeaders } from './proxy.ts'
import type { TunnelAgent } from './tunnel.ts'

export interface Outgoing {
  method: string
  /** With its query. */
  path: string
  headers: Record<string, string>
  secureContext?: SecureContext
}

/** The way to one origin. */
export interface Route {
  readonly proxy?: URL
  request(outgoing: Outgoing): ClientRequest
  /** Throws `ProxyRefusal` if the reply is not the service's. */
  checkReply?(response: IncomingMessage): void
  /** Another way to try at once, if the failure shows that this one is closed. */
  fallback?(error: unknown): Route | undefined
  close(): void
}

export async function routeTo(target: URL, env: Env): Promise<Route> {
  const origin = new URL(target.origin)
  const proxy = proxyFor(origin, env)
  if (!proxy) return new Direct(origin)

  const { TunnelAgent } = await import('./tunnel.ts')
  return new Tunnelled(origin, proxy, new TunnelAgent(proxy.origin, proxyHeaders(proxy)))
}

const isSecure = (url: URL): boolean => url.protocol === 'https:'
const clientFor = (url: URL) => (isSecure(url) ? nodeHttps() : nodeHttp())
const agentFor = (url: URL, keepAlive: boolean): Agent => new (clientFor(url).Agent)({ keepAlive })
const requestFor = (url: URL): typeof import('node:https').request => clientFor(url).request

class Direct implements Route {
  private readonly agent: Agent

  constructor(private readonly origin: URL) {
    this.agent = agentFor(origin, true)
  }

  request(outgoing: Outgoing): ClientRequest {
    return requestFor(this.origin)(this.origin, { ...outgoing, agent: this.agent })
  }

  close(): void {
    this.agent.destroy()
  }
}

/** Preferred for http:// too, since a proxy can neither cache nor rewrite what passes through a tunnel. */
class Tunnelled implements Route {
  private forwarded: Forwarded | undefined

  constructor(
    private readonly origin: URL,
    readonly proxy: URL,
    private readonly agent: TunnelAgent,
  ) {}

  request(outgoing: Outgoing): ClientRequest {
    return requestFor(this.origin)(this.origin, { ...outgoing, agent: this.agent })
  }

  /** Many proxies open tunnels to port 443 alone, and some hang up on CONNECT. */
  fallback(error: unknown): Route | undefined {
    if (isSecure(this.origin) || this.agent.hasConnected) return undefined

    const isRefused = error instanceof ProxyRefusal && !error.wantsPassword && !error.isPassing
    const hasHungUp = error instanceof ProxyHangUp
    if (!isRefused && !hasHungUp) return undefined

    this.forwarded ??= new Forwarded(this.origin, this.proxy)
    return this.forwarded
  }

  close(): void {
    this.agent.destroy()
    this.forwarded?.close()
  }
}

/** Hands each plain request to the proxy, under its whole address. */
class Forwarded implements Route {
  private readonly agent: Agent

  constructor(
    private readonly origin: URL,
    readonly proxy: URL,
  ) {
    // Tinyproxy, for one, closes after each reply without saying so, and would cut the next request.
    this.agent = agentFor(proxy, false)
  }

  request({ path, headers, ...rest }: Outgoing): ClientRequest {
    const { origin, proxy, agent } = this
    return requestFor(proxy)(proxy.origin, {
      ...rest,
      agent,
      // Node would take the name for TLS from the Host header, which is the service's.
      servername: isIP(proxy.hostname.replace(/^\[|\]$/g, '')) ? '' : proxy.hostname,
      path: origin.origin + path,
      headers: { host: origin.host, ...headers, ...proxyHeaders(proxy) },
    })
  }

  /** Every service words its refusals in XML or JSON, and a proxy in a page for people. */
  checkReply({ statusCode, headers }: IncomingMessage): void {
    const isFromService = /^(application|text)\/(xml|json)\b/i.test(headers['content-type'] ?? '')
    const isRefusal = statusCode === 401 || statusCode === 403
    if (statusCode === 407 || (isRefusal && !isFromService)) throw new ProxyRefusal(statusCode)
  }

  close(): void {
    this.agent.destroy()
  }
}
