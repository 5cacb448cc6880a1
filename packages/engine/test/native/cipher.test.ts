import { KiB, TAG_LENGTH } from '@larder/core'
import { portablePrimitives as portable } from '@larder/core/portable'
import { hasNativeCalls } from '@larder/os'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { noise } from '../../../core/test/support.ts'
import { nodeCipher } from '../../src/native/cipher.ts'
import { loadOpenssl } from '../../src/native/openssl.ts'

const withOpenssl = process.platform === 'linux' && hasNativeCalls() ? test : test.skip
const [key, label] = [noise(32), noise(5, 'label')]
const same = (a, b) => assert.is(Buffer.compare(a, b), 0)

function sealed(cipher, parts, associated = label) {
  const out = new Uint8Array(parts.reduce((sum, { length }) => sum + length, TAG_LENGTH))
  cipher.encrypt(key, associated, parts, out)
  return out
}

for (const [name, load, run] of [
  ['node:crypto', () => nodeCipher, test],
  ['OpenSSL', loadOpenssl, withOpenssl],
]) {
  run(`${name} seals as the portable cipher does, however the text is split, and opens it`, () => {
    const cipher = load()
    for (const length of [0, 1, 64 * KiB - 1, 64 * KiB, 64 * KiB + 1, 200_001]) {
      for (const associated of [label, new Uint8Array(0)]) {
        const plain = noise(length)
        const expected = sealed(portable, [plain], associated)
        for (const cut of [0, 1, length >> 1]) {
          same(sealed(cipher, [plain.subarray(0, cut), plain.subarray(cut)], associated), expected)
        }
        const opened = new Uint8Array(length)
        assert.ok(cipher.decrypt(key, associated, expected, opened))
        same(opened, plain)
      }
    }
  })

  run(`${name} works in place, and towards the start of its buffer, also in shared memory`, () => {
    const cipher = load()
    const plain = noise(200_001)
    const expected = sealed(portable, [plain])
    for (const Memory of [ArrayBuffer, SharedArrayBuffer]) {
      for (const shift of [0, 1, 33, 100_000]) {
        const buffer = new Uint8Array(new Memory(7 + shift + expected.length), 7)
        buffer.set(plain, shift)
        cipher.encrypt(key, label, [buffer.subarray(shift, shift + plain.length)], buffer.subarray(0, expected.length))
        same(buffer.subarray(0, expected.length), expected)
        buffer.set(expected, shift)
        assert.ok(cipher.decrypt(key, label, buffer.subarray(shift), buffer.subarray(0, plain.length)))
        same(buffer.subarray(0, plain.length), plain)
      }
    }
  })

  run(`${name} refuses a changed or cut message, another key and another label`, () => {
    const cipher = load()
    const good = sealed(cipher, [noise(150_000)])
    const opens = (bytes, secret = key, associated = label) =>
      cipher.decrypt(secret, associated, bytes, new Uint8Array(good.length))
    for (const at of [0, 64 * KiB, 149_999, 150_000, good.length - 1]) assert.not.ok(opens(good.with(at, good[at] ^ 1)))
    for (const length of [0, TAG_LENGTH - 1, TAG_LENGTH, good.length - 1]) assert.not.ok(opens(good.slice(0, length)))
    assert.not.ok(opens(good, noise(32, 'other')))
    assert.not.ok(opens(good, key, label.subarray(1)))
    assert.ok(opens(good))
  })
}

withOpenssl('OpenSSL is given no buffer that is too short, and no short key', () => {
  const cipher = loadOpenssl()
  const memory = new Uint8Array(1000)
  assert.throws(() => cipher.encrypt(key, label, [noise(500)], memory.subarray(0, 100)), /cipher failed/)
  assert.throws(() => cipher.decrypt(key, label, noise(500), memory.subarray(0, 100)), /cipher failed/)
  assert.throws(() => cipher.encrypt(key.subarray(1), label, [noise(500)], memory), /cipher failed/)
  assert.ok(memory.every((byte) => byte === 0))
})

test.run()
