// An HTTP relay on loopback that stands between Larder and a test server, to count, slow and break what passes.
import { once } from 'node:events'
import { Agent, createServer, request } from 'node:http'
import { setTimeout } from 'node:timers/promises'

/**
 * `fault(request)` may return `drop` (the server acts, and its reply is lost), `cut` (the reply ends early), `busy`
 * (503) or `silent`. Both it and `delayMs` can be changed on the result.
 */
export async function startRelay(target) {
  const agent = new Agent({ keepAlive: true })
  const server = createServer(async (incoming, reply) => {
    const { method, url, headers } = incoming
    const entry = { method, url, sent: 0 }
    relay.log.push(entry)
    const fault = relay.fault?.(incoming)
    if (fault === 'silent') return
    if (relay.delayMs) await setTimeout(relay.delayMs)
    if (fault === 'busy') return incoming.resume().on('end', () => reply.writeHead(503).end())
    const outgoing = request(target, { method, path: url, headers, agent }, (answer) => {
      if (fault === 'drop') return answer.resume().on('end', () => reply.destroy())
      reply.writeHead(answer.statusCode, answer.headers)
      if (fault === 'cut') {
        answer.once('data', (piece) => reply.write(piece.subarray(0, piece.length >> 1)))
        return answer.on('end', () => reply.write('', () => reply.destroy()))
      }
      answer.on('data', (piece) => {
        entry.sent += piece.length
      })
      answer.pipe(reply)
    })
    outgoing.on('error', () => reply.destroy())
    incoming.on('error', () => outgoing.destroy()).pipe(outgoing)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const relay = {
    url: `http://127.0.0.1:${server.address().port}`,
    log: [],
    delayMs: 0,
    fault: undefined,
    /** The requests and the bytes of their replies since the last call. */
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
