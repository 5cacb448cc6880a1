// An HTTP relay on loopback that stands between Larder and a test server, to count, slow and break what passes.
/** @import { IncomingMessage, ServerResponse } from 'node:http' */
/** @import { AddressInfo } from 'node:net' */
import { once } from 'node:events'
import { Agent, createServer, request } from 'node:http'
import { setTimeout } from 'node:timers/promises'

/**
 * With `drop`, the server acts and its reply is lost. With `cut`, the reply ends early. `busy` is a 503, and `silent`
 * is no reply at all.
 * @typedef {'drop' | 'cut' | 'busy' | 'silent' | undefined} Fault
 */

/** @typedef {{ method?: string, url?: string, sent: number }} LogEntry */

/**
 * @typedef {object} Relay
 * @property {string} url
 * @property {LogEntry[]} log
 * @property {number} delayMs Set it to hold each request back.
 * @property {(request: IncomingMessage) => Fault} [fault] Set it to break requests.
 * @property {() => { requests: number, bytes: number, log: LogEntry[] }} take What passed since the last call.
 * @property {() => void} close
 */

/** @param {string} target */
export async function startRelay(target) {
  const agent = new Agent({ keepAlive: true })
  const server = createServer(async (incoming, reply) => {
    const { method, url, headers } = incoming
    const entry = { method, url, sent: 0 }
    relay.log.push(entry)

    const fault = relay.fault?.(incoming)
    if (fault === 'silent') return
    if (relay.delayMs) await setTimeout(relay.delayMs)
    if (fault === 'busy') {
      incoming.resume().on('end', () => reply.writeHead(503).end())
      return
    }

    const outgoing = request(target, { method, path: url, headers, agent })
    outgoing.on('response', (answer) => passBack(answer, reply, fault, entry))
    outgoing.on('error', () => reply.destroy())
    incoming.on('error', () => outgoing.destroy()).pipe(outgoing)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = /** @type {AddressInfo} */ (server.address())

  /** @type {Relay} */
  const relay = {
    url: `http://127.0.0.1:${port}`,
    log: [],
    delayMs: 0,
    take() {
      const log = relay.log.splice(0)
      return { requests: log.length, bytes: log.reduce((sum, { sent }) => sum + sent, 0), log }
    },
    close() {
      server.closeAllConnections()
      server.close()
      agent.destroy()
    },
  }
  return relay
}

/**
 * @param {IncomingMessage} answer
 * @param {ServerResponse} reply
 * @param {Fault} fault
 * @param {LogEntry} entry
 */
function passBack(answer, reply, fault, entry) {
  if (fault === 'drop') {
    answer.resume().on('end', () => reply.destroy())
    return
  }

  reply.writeHead(answer.statusCode ?? 502, answer.headers)
  if (fault === 'cut') {
    answer.once('data', (piece) => reply.write(piece.subarray(0, piece.length >> 1)))
    answer.on('end', () => reply.write('', () => reply.destroy()))
    return
  }

  answer.on('data', (piece) => {
    entry.sent += piece.length
  })
  answer.pipe(reply)
}
