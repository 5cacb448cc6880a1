/** Looks into stores, and interferes with them. */
import { collect, LarderError } from '@larder/core'
import { MemoryStore } from '@larder/stores'

export const keysOf = async (store, prefix = '') => (await collect(store.list(prefix))).map(({ key }) => key).sort()

export async function deleteAll(store, prefix) {
  for (const key of await keysOf(store, prefix)) await store.delete(key)
}

/** Notes every call to a store, and lets a test act before or after one. A hook that throws fails the call. */
export class WatchedStore {
  /** Each is `{ op, key, size }`. A listing's key is its prefix, and only a `put` has a size. */
  calls = []
  private hooks = { before: new Set(), after: new Set() }

  constructor(readonly inner = new MemoryStore()) {
    this.location = inner.location
    this.remote = inner.remote
  }

  /** Runs `action(call)` before each `op` on a key under `prefix`, at most `times` times. Returns its undoing. */
  before(op, prefix, action, times = Number.POSITIVE_INFINITY) {
    return this.hook('before', { op, prefix, action, times })
  }

  after(op, prefix, action, times = Number.POSITIVE_INFINITY) {
    return this.hook('after', { op, prefix, action, times })
  }

  fail(op, prefix, code = 'STORE_FAILED') {
    return this.before(op, prefix, ({ key }) => {
      throw new LarderError(code, `The test's store would not ${op} ${key}.`)
    })
  }

  callsTo(op, prefix = '') {
    return this.calls.filter((call) => call.op === op && call.key.startsWith(prefix))
  }

  bytesPut(prefix = '') {
    return this.callsTo('put', prefix).reduce((sum, { size }) => sum + size, 0)
  }

  put(key, bytes) {
    return this.call({ op: 'put', key, size: bytes.length }, () => this.inner.put(key, bytes))
  }

  get(key, range) {
    return this.call({ op: 'get', key }, () => this.inner.get(key, range))
  }

  delete(key) {
    return this.call({ op: 'delete', key }, () => this.inner.delete(key))
  }

  async *list(prefix) {
    yield* await this.call({ op: 'list', key: prefix }, () => collect(this.inner.list(prefix)))
  }

  private hook(when, hook) {
    this.hooks[when].add(hook)
    return () => this.hooks[when].delete(hook)
  }

  private async call(call, work) {
    const runHooks = async (when) => {
      for (const hook of [...this.hooks[when]]) {
        const applies = hook.op === call.op && call.key.startsWith(hook.prefix) && hook.times > 0
        if (!applies) continue
        hook.times--
        await hook.action(call)
      }
    }

    this.calls.push(call)
    await runHooks('before')
    const result = await work()
    await runHooks('after')
    return result
  }
}
