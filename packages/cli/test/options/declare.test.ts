import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { optionsFor } from '../../src/options/declare.ts'

test('two flags that set one engine option work apart, and are refused together', () => {
  const option = optionsFor()
  const table = { label: option.value({ sets: 'label' }), note: option.value({ sets: 'label' }) }
  assert.equal(option.read(table, { note: 'a' }), { label: 'a' })
  assert.throws(() => option.read(table, { label: 'b', note: 'a' }), /--note does not go with --label/)
})

test.run()
