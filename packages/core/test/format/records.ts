/** Arbitrary records, with every field that the format allows. */
import fc from 'fast-check'
import * as core from '../../src/index.ts'
import { anyBytes, anyChunkLink, anyJsonLink, anyName, fifo } from '../support.ts'

const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined })
const record = (model) => fc.record(model, { noNullPrototype: true })

const anyText = anyBytes.map((bytes) => Buffer.from(bytes).toString())
const anyU32 = fc.integer({ min: 0, max: 2 ** 32 - 1 })
export const BILLION = 10n ** 9n
const anyTime = fc
  .tuple(
    fc.oneof(
      fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
      fc.bigInt(-5n, 2n ** 32n),
      fc.constantFrom(0n, -1n, 2n ** 53n - 1n, 2n ** 53n, 1n - 2n ** 53n, -(2n ** 53n), -(2n ** 63n)),
    ),
    fc.bigInt(0n, BILLION - 1n),
  )
  .map(([seconds, nanoseconds]) => seconds * BILLION + nanoseconds)
export const anyXattrs = fc.array(record({ name: anyName, value: fc.uint8Array() }), { minLength: 1, maxLength: 3 })
const part = (link, most) => record({ link, length: fc.integer({ min: 1, max: most }) })
export const anyContent = fc.oneof(
  record({
    depth: fc.constant(0),
    parts: fc.array(fc.oneof(part(anyChunkLink, 2 ** 23), part(fc.constant(null), 2 ** 48)), { maxLength: 4 }),
  }),
  record({ depth: fc.integer({ min: 1, max: 16 }), parts: fc.array(part(anyJsonLink, 2 ** 48), { maxLength: 4 }) }),
)
export const anyCommon = record({
  name: anyName,
  mtime: anyTime,
  mode: maybe(fc.nat(0o7777)),
  uid: maybe(anyU32),
  gid: maybe(anyU32),
  user: maybe(anyText),
  group: maybe(anyText),
  hardlink: maybe(anyText),
  sparse: maybe(fc.constant(true)),
  sourceId: maybe(anyText),
  extra: maybe(
    fc
      .array(fc.tuple(fc.oneof(anyText, fc.constantFrom('/', '__proto__', '9', '10')), anyText))
      .map(Object.fromEntries),
  ),
  fingerprint: maybe(anyText),
  problem: maybe(anyText),
  xattrs: maybe(fc.oneof(anyXattrs, anyJsonLink)),
})
const count = fc.maxSafeNat()
const anyTyped = fc.oneof(
  anyContent.map((content) => ({ type: 'file', content, size: core.contentLength(content) })),
  record({ type: fc.constant('dir'), tree: anyJsonLink, size: count, files: count, dirs: count }),
  record({ type: fc.constant('symlink'), target: anyBytes.map((bytes) => core.nameFromBytes(bytes.filter(Boolean))) }),
  record({ type: fc.constantFrom('chardev', 'blockdev'), device: fc.tuple(anyU32, anyU32) }),
  fc.constant({ type: 'fifo' }),
)
export const anyFilemeta = fc.tuple(anyCommon, anyTyped).map(([common, typed]) => fifo('', { ...common, ...typed }))
