/** Loaded only when there is a proxy. The library is imported by name, since a bundle cannot do that for `import()`. */
import { setMaxListeners } from 'node:events'
import type { ClientRequest } from 'node:http'
import type { Socket } from 'node:net'
import { checkServerIdentity, type PeerCertificate } from 'node:tls'
import { HttpsProxyAgent } from 'https-proxy-agent'
import { ProxyHangUp, ProxyRefusal } from './proxy.ts'

type ConnectOptions = Parameters<HttpsProxyAgent<string>['connect']>[1]

/** Reaches a service with CONNECT. A proxy's refusal is an error, where the library passes it off as the service's reply. */
export class TunnelAgent extends HttpsProxyAgent<string> {
  /** Whether the proxy has ever opened a tunnel. */
  hasConnected = false
  private readonly closer: AbortController

  /** `origin` must hold no password, which the library prints when DEBUG is set. */
  constructor(origin: string, headers: Record<string, string>) {
    const closer = new AbortController()
    setMaxListeners(0, closer.signal)
    // Node's own agents turn Nagle's algorithm off, or the end of each request would wait for an acknowledgement.
    super(origin, { keepAlive: true, noDelay: true, headers, signal: closer.signal })
    this.closer = closer
  }

  override async connect(request: ClientRequest, options: ConnectOptions): Promise<Socket> {
    let status = 0
    request.once('proxyConnect', ({ statusCode }: { statusCode: number }) => {
      status = statusCode
    })

    // For an IP address the library names no host, and the certificate would be held against the proxy's name.
    const identity = {
      checkServerIdentity: (_: string, certificate: PeerCertificate) => checkServerIdentity(options.host!, certificate),
    }

    const socket = await super.connect(request, { ...options, ...identity }).catch((error) => {
      // Failures of the network and of TLS have a code.
      throw error.code === undefined ? new ProxyHangUp(error.message, { cause: error }) : error
    })
    if (status !== 200) {
      socket.destroy()
      throw new ProxyRefusal(status)
    }

    this.hasConnected = true
    return socket
  }

  /** Also ends the connections that still wait for the proxy's answer, which would keep the process alive. */
  override destroy(): void {
    super.destroy()
    this.closer.abort()
  }
}
