// A reader of format 1, written from docs/internals/format.md alone. It must never import Larder's code: its worth is
// that it shows the page to be enough.
import {
  createDecipheriv,
  createHash,
  createHmac,
  createPrivateKey,
  createPublicKey,
  diffieHellman,
  hkdfSync,
} from 'node:crypto'
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { hashRawSync } from '@node-rs/argon2'
import { decompress } from 'fzstd'

const CHUNK = 1
export const NODE = 2
const CONTENT = 3
const ATTACHMENT = 4
const SNAPSHOT = 5
const CHECKPOINT = 6
const ZERO = Buffer.alloc(32)

const cat = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)))
const hmac = (key, data) => createHmac('sha256', key).update(data).digest()
const hkdf = (secret, salt, info) => Buffer.from(hkdfSync('sha256', secret, salt, info, 32))
const sha256 = (data) => createHash('sha256').update(data).digest()
/** The value of a bytes field or of a byte string. */
export const bytes = (value) =>
  typeof value === 'string' ? Buffer.from(value) : Buffer.from(value['/'].bytes, 'base64')

function need(condition, rule) {
  if (!condition) throw new Error(`Broken rule: ${rule}`)
}

function canonical(value) {
  if (Array.isArray(value)) return `[${value.map(canonical)}]`
  if (value === null || typeof value !== 'object') return JSON.stringify(value)
  const keys = Object.keys(value).sort((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)))
  return `{${keys.map((key) => `${JSON.stringify(key)}:${canonical(value[key])}`)}}`
}

function json(plain) {
  const value = JSON.parse(plain.toString())
  need(Buffer.from(canonical(value)).equals(plain), 'JSON is canonical')
  return value
}

function unseal(key, kind, sealed) {
  const label = Buffer.from(`larder/1 seal ${kind}`)
  const cipher = createDecipheriv('chacha20-poly1305', hkdf(key, sealed.subarray(0, 32), label), Buffer.alloc(12), {
    authTagLength: 16,
  })
  cipher.setAAD(label).setAuthTag(sealed.subarray(-16))
  const message = cat(cipher.update(sealed.subarray(32, -16)), cipher.final())
  if (message[0] === 0) return message.subarray(1)
  const plain = Buffer.from(decompress(message.subarray(1)))
  need(message[0] === 1 && message.length - 1 < plain.length, 'a compressed payload is shorter')
  return plain
}

/** Node takes X25519 keys only inside their DER wrappers. */
function x25519(secret, point) {
  const der = (header, key) => ({ key: cat(Buffer.from(header, 'hex'), key), format: 'der' })
  return diffieHellman({
    privateKey: createPrivateKey({ ...der('302e020100300506032b656e04220420', secret), type: 'pkcs8' }),
    publicKey: createPublicKey({ ...der('302a300506032b656e032100', point), type: 'spki' }),
  })
}

function linkedId(link, prefix) {
  const digit = (letter) => 'abcdefghijklmnopqrstuvwxyz234567'.indexOf(letter).toString(2).padStart(5, '0')
  const octets = [...link['/'].slice(1)].map(digit).join('').match(/.{8}/g)
  const cid = Buffer.from(octets.map((bits) => Number.parseInt(bits, 2))).toString('hex')
  const header = prefix === CHUNK ? '01558180c00120' : '01a9028180c00120'
  need(link['/'][0] === 'b' && cid.slice(0, -64) === header, 'a link has the codec of its kind')
  return cid.slice(-64)
}

function padme(n) {
  const e = Math.floor(Math.log2(n))
  const step = 2 ** (e - Math.floor(Math.log2(e)) - 1)
  return Math.ceil(n / step) * step
}

function slotOf(name, level) {
  return Number((BigInt(`0x${sha256(name).toString('hex')}`) >> BigInt(251 - 5 * level)) & 31n)
}

function slotKey(slot, password) {
  if (password === undefined) return slot.type === 'open' ? ZERO : undefined
  if (slot.type !== 'password') return undefined
  const { lanes, memory, passes } = slot.cost
  const argon2id = { algorithm: 2, version: 1, outputLen: 32, parallelism: lanes, memoryCost: memory, timeCost: passes }
  return hashRawSync(Buffer.from(password.normalize('NFC')), { ...argon2id, salt: bytes(slot.salt) })
}

export class Reader {
  /** From a blob's id to where it lies. */
  places = new Map()
  /** From a pack's id to the plaintext of its footer. */
  footers = new Map()

  /** With no password, it takes the open slot. */
  constructor(folder, password) {
    this.folder = folder
    const secrets = this.unlock(password)
    this.writer = secrets.subarray(0, 32)
    this.public = secrets.subarray(32, 64)
    this.reader = secrets.subarray(64)
    const { mac, ...config } = json(this.get('config'))
    need(config.format === 1, 'the format is 1')
    need(config.id === sha256(cat('larder/1 repository', this.writer, this.public)).toString('hex'), 'repository id')
    need(this.mac('config', canonical(config)).equals(bytes(mac)), "the config's MAC")
    for (const key of this.list('pack')) this.readFooter(key)
  }

  get = (key) => readFileSync(join(this.folder, key))
  key = (purpose) => hkdf(this.writer, ZERO, `larder/1 ${purpose}`)
  mac = (purpose, data) => hmac(this.key(purpose), data)
  id = (prefix, plain) => hmac(this.key('id'), cat([prefix], plain)).toString('hex')
  open = (kind, sealed) => unseal(this.key('metadata'), kind, sealed)

  list(prefix) {
    return readdirSync(join(this.folder, prefix), { recursive: true })
      .map((name) => `${prefix}/${name}`)
      .filter((key) => statSync(join(this.folder, key)).isFile())
  }

  slots() {
    return this.list('keys').map((key) => {
      need(key === `keys/${sha256(this.get(key)).toString('hex')}`, 'a slot hashes to its name')
      return json(this.get(key))
    })
  }

  isVouchedFor({ mac, ...slot }) {
    return hmac(hkdf(this.reader, ZERO, 'larder/1 slot'), canonical(slot)).equals(bytes(mac))
  }

  unlock(password) {
    for (const slot of this.slots()) {
      const key = slotKey(slot, password)
      try {
        if (key) return unseal(key, 'slot', bytes(slot.secrets))
      } catch {
        // This slot has another key.
      }
    }
    throw new Error('No slot opens')
  }

  readFooter(key) {
    const pack = this.get(key)
    const id = sha256(pack).toString('hex')
    const length = pack.readUInt32LE(pack.length - 4)
    const footer = this.open('footer', pack.subarray(-4 - length, -4))
    const kind = ['data', 'tree'][footer[0]]
    need(key === `pack/${kind}/${id.slice(0, 2)}/${id}`, 'a pack is named by its kind and hash')
    this.footers.set(id, footer)
    const frames = footer.readUInt32LE(37)
    const blobs = footer.readUInt32LE(41)
    const ids = 45 + 17 * frames
    let end = 0
    let blob = 0
    for (let frame = 0; frame < frames; frame++) {
      const [offset, sealedLength, plainLength, first] = [0, 4, 8, 12].map((at) =>
        footer.readUInt32LE(45 + 17 * frame + at),
      )
      need(offset === end && first === blob, 'frames follow each other')
      end += sealedLength
      const sealed = pack.subarray(offset, end)
      const next = frame + 1 < frames ? footer.readUInt32LE(45 + 17 * (frame + 1) + 12) : blobs
      let plain: Buffer
      const open = () => (plain ??= this.openFrame(kind, footer.subarray(5, 37), sealed))
      let start = 0
      for (; blob < next; blob++) {
        const size = footer.readUInt32LE(ids + 32 * blobs + 4 * blob)
        this.places.set(footer.toString('hex', ids + 32 * blob, ids + 32 * blob + 32), { kind, open, start, size })
        start += size
      }
      need(start === plainLength, "a frame's blobs add up to its length")
    }
    const bare = end + length + 4
    need(pack.length === bare || pack.length === padme(bare), 'padding')
  }

  openFrame(kind, ephemeral, sealed) {
    if (kind === 'tree') return this.open('tree', sealed)
    need(this.reader.length === 32, 'chunks need full access')
    const secret = cat(x25519(this.reader, ephemeral), this.writer)
    return unseal(hkdf(secret, cat(ephemeral, this.public), 'larder/1 data'), 'data', sealed)
  }

  blob(link, prefix) {
    const id = linkedId(link, prefix)
    const { kind, open, start, size } = this.places.get(id)
    const plain = open().subarray(start, start + size)
    need(kind === (prefix === CHUNK ? 'data' : 'tree') && this.id(prefix, plain) === id, 'a blob matches its id')
    return prefix === CHUNK ? plain : json(plain)
  }

  /** Oldest first. */
  snapshots() {
    const all = this.list('snapshot').map((key) => {
      const plain = this.open('snapshot', this.get(key))
      const id = this.id(SNAPSHOT, plain)
      need(key === `snapshot/${id}`, 'a snapshot matches its id')
      return { ...json(plain), id }
    })
    return all.sort((a, b) => Date.parse(a.time) - Date.parse(b.time) || a.sequence - b.sequence)
  }

  checkpoints() {
    return this.list('checkpoint').map((key) => {
      const plain = this.open('checkpoint', this.get(key))
      const checkpoint = json(plain)
      const { type, account, paths, job } = checkpoint.source
      const source = this.mac('checkpoint', JSON.stringify([type, account, job ?? paths])).toString('hex', 0, 8)
      const counts = [checkpoint.sequence, checkpoint.number].map((count) => count.toString(16).padStart(12, '0'))
      need(
        key === `checkpoint/${[source, ...counts, this.id(CHECKPOINT, plain)].join('-')}`,
        'a checkpoint has its key',
      )

      const blank = canonical({ ...checkpoint, vouch: { ...checkpoint.vouch, mac: '0'.repeat(64) } })
      const mac = hmac(hkdf(this.reader, ZERO, 'larder/1 vouch'), `checkpoint${blank}`).toString('hex')
      return { ...checkpoint, isVouchedFor: mac === checkpoint.vouch?.mac }
    })
  }

  /** Finds one record by its name's hash, reading no other branch. */
  child(folder, name) {
    let node = this.blob(folder.tree, NODE)
    for (let level = 0; node.children; level++) {
      const slots = [...Array(32).keys()].filter((slot) => (node.bitmap >>> slot) & 1)
      const index = slots.indexOf(slotOf(name, level))
      if (index < 0) return undefined
      node = this.blob(node.children[index], NODE)
    }
    return node.entries.find((record) => bytes(record.name).equals(Buffer.from(name)))
  }

  entries(link) {
    const node = this.blob(link, NODE)
    return node.entries ?? node.children.flatMap((child) => this.entries(child))
  }

  content({ parts, depth = 0 }) {
    const pieces = parts.map(([link, length]) => {
      let piece: Buffer
      if (depth > 0) {
        const inner = this.blob(link, CONTENT)
        need(inner.depth === depth - 1, 'a content object is one less deep')
        piece = this.content(inner)
      } else piece = link === null ? Buffer.alloc(length) : this.blob(link, CHUNK)
      need(piece.length === length, 'a part has its length')
      return piece
    })
    return Buffer.concat(pieces)
  }

  /** A record's `xattrs` or a snapshot's `gaps`, wherever the list lies. */
  attached(owner, field) {
    const value = owner[field] ?? []
    return Array.isArray(value) ? value : this.blob(value, ATTACHMENT)[field]
  }

  catalog(key) {
    const plain = this.open('catalog', this.get(key))
    const records = []
    let at = 5
    while (records.length < plain.readUInt32LE(1)) {
      const end = at + 40 + plain.readUInt32LE(at + 36)
      records.push({
        id: plain.toString('hex', at, at + 32),
        size: plain.readUInt32LE(at + 32),
        body: plain.subarray(at + 40, end),
      })
      at = end
    }
    need(at === plain.length, 'a catalog ends with its last record')
    return { kind: ['data', 'tree', 'snapshot'][plain[0]], records }
  }

  markers(kind) {
    return this.list(kind).map((key) => ({ ...json(this.open(kind, this.get(key))), key }))
  }
}
