import { randomBytes } from 'node:crypto'
import { collect, deleteObjects, getBounded, mapLimit, REQUEST_WIDTH } from '@larder/core'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

const bytesOf = (length) => new Uint8Array(randomBytes(length))
const same = (actual, expected) => assert.is(Buffer.compare(actual, expected), 0)
const keysOf = async (store, prefix = '') => (await collect(store.list(prefix))).map(({ key }) => key).sort()
const putAll = (store, keys) => mapLimit(keys, REQUEST_WIDTH, (key) => store.put(key, Uint8Array.of(1)))

/**
 * The promises of `ObjectStore`, a test for each. `openEmpty` resolves with an empty store, and each test deletes what
 * it wrote, so a real bucket will do. `many` should exceed one page of a listing and one batch of deletes.
 * `openFailing` resolves with a store whose every request fails; without it, that promise is not tested.
 */
export function storeConformance(name, openEmpty, { many = 40, openFailing = undefined } = {}) {
  const test = suite(`ObjectStore contract: ${name}`)
  const promise = (title, check) =>
    test(title, async () => {
      const store = await openEmpty()
      try {
        // Checked apart, so that the clean-up never deletes what a test did not write.
        assert.equal(await keysOf(store), [], 'the store must start empty')
        try {
          await check(store)
        } finally {
          await deleteObjects(store, await keysOf(store))
        }
      } finally {
        store.close?.()
      }
    })

  promise('what is put can be read and listed at once, with its size and time', async (store) => {
    for (const length of [0, 1, 3_000_000]) {
      const [key, bytes] = [`pack/data/ab/size-${length}`, bytesOf(length)]
      await store.put(key, bytes)
      same(await store.get(key), bytes)
      const [object, ...others] = await collect(store.list(key))
      assert.equal([object.key, object.size, others], [key, length, []])
      assert.ok(Math.abs(object.modified.getTime() - Date.now()) < 15 * 60_000)
    }
  })

  promise('put takes just the view that it is given, and the caller may then reuse it', async (store) => {
    const buffer = Buffer.from([1, 2, 3, 4, 5])
    await store.put('a', buffer.subarray(1, 4))
    buffer.fill(0)
    same(await store.get('a'), Uint8Array.of(2, 3, 4))
  })

  promise('a put that is repeated, as after a lost reply, leaves one object that one delete removes', async (store) => {
    const bytes = bytesOf(100)
    await Promise.all([store.put('a', bytes), store.put('a', bytes)])
    await store.put('a', bytes)
    assert.equal(await keysOf(store), ['a'])
    same(await store.get('a'), bytes)
    await store.delete('a')
    assert.is(await store.get('a'), undefined)
  })

  promise('a reader sees all of an object or none', async (store) => {
    const bytes = bytesOf(4_000_000)
    let done = false
    const watch = async () => {
      do {
        const [seen, listed] = await Promise.all([store.get('big'), collect(store.list(''))])
        if (seen) same(seen, bytes)
        for (const { key, size } of listed) assert.equal([key, size], ['big', bytes.length])
      } while (!done)
    }
    const watching = watch()
    const writing = store.put('big', bytes).finally(() => (done = true))
    await Promise.allSettled([watching, writing])
    await Promise.all([watching, writing])
  })

  promise('an absent key gives undefined, also above or beneath a key', async (store) => {
    await putAll(store, ['pack/a'])
    for (const key of ['none', 'no/such/key', 'pack', 'pack/ab', 'pack/a/b']) {
      assert.is(await store.get(key), undefined, key)
      assert.is(await store.get(key, { offset: 0, length: 1 }), undefined, key)
    }
  })

  promise('a range gives the bytes that there are, with or without a buffer to fill', async (store) => {
    const bytes = bytesOf(100)
    await store.put('a', bytes)
    for (const offset of [0, 37, 99, 100, 5000]) {
      for (const length of [1, 63, 200]) {
        const expected = bytes.subarray(offset, offset + length)
        same(await store.get('a', { offset, length }), expected)
        const into = new Uint8Array(300).fill(7).subarray(10)
        same(await store.get('a', { offset, length, into }), expected)
      }
    }
    await store.put('empty', new Uint8Array(0))
    assert.is((await getBounded(store, 'empty', 10)).length, 0)
  })

  promise('the caller owns what get returns', async (store) => {
    await store.put('a', Uint8Array.of(1, 2, 3))
    const results = [await store.get('a'), await store.get('a', { offset: 0, length: 2 })]
    const kept = await store.get('a')
    for (const result of results) result.fill(0)
    same(kept, Uint8Array.of(1, 2, 3))
    same(await store.get('a'), kept)
  })

  promise('list gives each key with the prefix, which need not end at a slash', async (store) => {
    const keys = ['config', 'keys/1', 'pack/data/ab/ab1', 'pack/data/ac/ac1', 'pack/tree/ab/ab2', 'packs', 'z/a b+%&.c']
    await putAll(store, keys)
    for (const prefix of ['', 'pack', 'pack/', 'pack/data/a', 'pack/data/ab/ab1', 'config/', 'none/', 'z/a b+']) {
      const expected = keys.filter((key) => key.startsWith(prefix))
      assert.equal(await keysOf(store, prefix), expected, prefix)
    }
  })

  promise('many keys are each listed once, and can be deleted together', async (store) => {
    const keys = Array.from({ length: many }, (_, i) => `snapshot/${i}`).sort()
    await putAll(store, keys)
    assert.equal(await keysOf(store, 'snapshot/'), keys)
    assert.equal(await deleteObjects(store, [...keys.slice(1), 'snapshot/absent']), [])
    assert.equal(await keysOf(store), [keys[0]])
  })

  promise('delete removes one key, and succeeds for an absent one', async (store) => {
    await putAll(store, ['pack/a', 'pack/ab'])
    for (const key of ['pack/a', 'pack/a', 'never/there']) await store.delete(key)
    assert.is(await store.get('pack/a'), undefined)
    assert.equal(await keysOf(store), ['pack/ab'])
  })

  promise('the optional methods harm no object', async (store) => {
    await putAll(store, ['pack/a'])
    if (store.sweep) assert.type(await store.sweep(), 'number')
    for (const note of (await store.deletionNotes?.()) ?? []) assert.type(note, 'string')
    assert.equal(await keysOf(store), ['pack/a'])
    assert.match(store.location, /\S/)
  })

  if (openFailing) {
    test('a failure is a typed error, and never looks like absence', async () => {
      const store = await openFailing()
      const requests = [store.get('a/b'), keysOf(store, 'a/'), store.put('a/b', bytesOf(1)), store.delete('a/b')]
      const outcomes = await Promise.allSettled(requests)
      store.close?.()
      for (const { status, reason } of outcomes) {
        assert.equal([status, reason?.name], ['rejected', 'LarderError'])
        assert.match(reason.code, /^(DENIED|STORE_FULL|UNREADABLE|STORE_FAILED)$/)
      }
    })
  }

  test.run()
}
