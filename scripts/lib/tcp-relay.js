/** A bad network between two ports on loopback, for tests and benchmarks. */
import { once } from 'node:events'
import { connect, createServer } from 'node:net'

/** @import { AddressInfo, Socket } from 'node:net' */
/** @typedef {{ sockets: Socket[], bytes: number, isFrozen: boolean }} Link */

/**
 * `delayMs` is added to each round trip. With `cutAfterBytes`, each connection breaks once it has carried so many.
 * @param {number} port
 */
export async function startRelay(port, { delayMs = 0, cutAfterBytes = Infinity } = {}) {
  const links = new Set()
  const relay = {
    port: 0,
    connections: 0,
    cuts: 0,
    cutAfterBytes,
    /** Breaks every connection that is open. */
    cut() {
      for (const link of links) cut(link)
    },
    /** The open connections stay open, and carry nothing more. */
    freeze() {
      for (const link of links) link.isFrozen = true
    },
    close() {
      for (const link of links) end(link)
      server.close()
    },
  }

  /** @param {Link} link */
  function end(link) {
    links.delete(link)
    for (const socket of link.sockets) socket.destroy()
  }

  /** @param {Link} link */
  function cut(link) {
    if (links.has(link)) relay.cuts++
    end(link)
  }

  /**
   * @param {Link} link
   * @param {Socket} from
   * @param {Socket} to
   */
  function forward(link, from, to) {
    /** @param {() => void} step */
    const afterDelay = (step) => (delayMs ? setTimeout(step, delayMs / 2) : step())
    from.unref().setNoDelay()
    from.on('error', () => {})
    from.on('close', () => afterDelay(() => end(link)))
    from.on('data', (bytes) => {
      link.bytes += bytes.length
      if (link.bytes > relay.cutAfterBytes) cut(link)
      else if (!link.isFrozen) afterDelay(() => to.write(bytes))
    })
  }

  const server = createServer((near) => {
    const far = connect(port, '127.0.0.1')
    const link = { sockets: [near, far], bytes: 0, isFrozen: false }
    links.add(link)
    relay.connections++
    forward(link, near, far)
    forward(link, far, near)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  relay.port = /** @type {AddressInfo} */ (server.unref().address()).port
  return relay
}
