import { randomUUID } from 'node:crypto'
import { openStore } from '../../src/index.ts'
import { storeConformance } from '../conformance.ts'
import { B2Server, NO_DELETE } from './b2-server.ts'

/** A store on a server of its own, which closes with it. */
const opener =
  (options, settings = {}) =>
  async () => {
    const b2 = Object.assign(await B2Server.start(), settings)
    const store = await b2.open(options)
    const close = store.close.bind(store)
    return Object.assign(store, {
      close() {
        close()
        b2.close()
      },
    })
  }

storeConformance('B2', opener({ path: 'bucket', key: { buckets: null } }), {
  openFailing: opener({ retryForMs: 500 }, { intercept: () => 'drop' }),
})
storeConformance(
  'B2, short pages and a prefix',
  opener({ path: 'bucket/a b+é/c', key: { namePrefix: 'a b+' } }, { pageSize: 2 }),
  {
    openFailing: opener({ key: { capabilities: [] } }),
  },
)
storeConformance('B2, a key that only hides', opener({ key: { capabilities: NO_DELETE } }))

// A key in the environment is not enough: only this variable lets a test reach a real bucket.
const real = process.env.LARDER_TEST_B2_BUCKET
if (real) storeConformance(`B2, the bucket ${real}`, () => openStore(`b2://${real}/larder-test-${randomUUID()}`))
