import * as fs from 'node:fs'
import { collect, TreeReader } from '@larder/core'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { backup, diff, diffLive, find, forget, history, localSource, prune, stats } from '../../../src/library.ts'
import {
  backupTree,
  deleteAll,
  file,
  fileBytes,
  keysOf,
  memorySource,
  noise,
  quickRepo,
  rejects,
  restored,
  scanTree,
  symlink,
  WatchedStore,
  writeTree,
} from '../../support.ts'

const brief = (changes) =>
  changes.map(({ change, path, metadataOnly }) => `${change}${metadataOnly ? 'm' : ''} ${path}`)
const many = (count, make) => Object.fromEntries(Array.from({ length: count }, (_, n) => make(n)))
const save = async (repository, tree, options?) => (await backupTree(repository, tree, options)).snapshot

/** 20 small folders, and one whose 600 files need a branch. */
const wideTree = () => ({
  ...many(20, (n) => [`d${n}`, { inner: many(3, (m) => [`f${m}.txt`, `${n} ${m}`]) }]),
  big: many(600, (n) => [`f${n}`, `${n}`]),
})

async function nodesRead(work) {
  const { node } = TreeReader.prototype
  const links = []
  TreeReader.prototype.node = function (link) {
    links.push(link)
    return node.call(this, link)
  }
  try {
    return { result: await work(), links }
  } finally {
    TreeReader.prototype.node = node
  }
}

/** From two folders on disk, with none of the code under test. */
function plainDiff(a, b) {
  const scan = (root) =>
    new Map(
      scanTree(root).map((line) => {
        const [path, mode, owner, mtime, , ...content] = line.split(' ')
        return [
          JSON.parse(path),
          { content: [mode.slice(0, -4), ...content].join(), meta: [mode, owner, mtime].join() },
        ]
      }),
    )
  const [before, after] = [scan(a), scan(b)]
  return [...new Set([...before.keys(), ...after.keys()])].flatMap((path) => {
    const [x, y] = [before.get(path), after.get(path)]
    if (!x || !y) return `${x ? 'D' : 'A'} ${path}`
    return x.content !== y.content ? `M ${path}` : x.meta !== y.meta ? `Mm ${path}` : []
  })
}

function mutate(folder, random, depth = 0) {
  const pick = (count) => Math.floor(random() * count)
  const name = `f${pick(6)}`
  const old = folder[name]
  if (old?.constructor === Object && pick(3) > 0) return mutate(old, random, depth + 1)
  const choices = [
    () => undefined,
    () => file(`text ${pick(3)}`),
    () => file(old?.content ?? '', { mode: 0o600 + pick(2) * 0o40 }),
    () => file(old?.content ?? '', { mtime: BigInt(pick(3)) * 10n ** 18n }),
    () => file(old?.content ?? '', { fingerprint: `${random()}` }),
    () => symlink(`to${pick(2)}`),
    () => (depth < 3 ? { f0: file('new'), f1: {} } : {}),
  ]
  folder[name] = choices[pick(choices.length)]()
  if (!folder[name]) delete folder[name]
}

test('diff agrees with a plain comparison of two restored trees', async () => {
  const repository = await quickRepo()
  const dice = noise(10_000, 'changes').values()
  const random = () => dice.next().value / 256
  const tree = { small: {}, big: many(250, (n) => [`n${n}`, file('same')]) }
  const kinds = new Set()
  let last = null
  for (let round = 0; round < 10; round++) {
    for (let n = 0; n < 24; n++) mutate([tree, tree.small, tree.big][n % 3], random)
    // The large folder goes to and fro between one leaf and a branch.
    for (let n = 0; n < 10; n++) {
      if (round % 4 < 2) tree.big[`x${n}`] = file('extra')
      else delete tree.big[`x${n}`]
    }
    const id = await save(repository, tree)
    const next = { id, folder: await restored(repository, { snapshot: id }) }
    if (last) {
      const changes = brief(await collect(diff(repository, { from: last.id, to: id })))
      assert.equal(changes.sort(), plainDiff(last.folder, next.folder).sort())
      for (const change of changes) kinds.add(change.split(' ')[0])
    }
    last = next
  }
  assert.equal([...kinds].sort(), ['A', 'D', 'M', 'Mm'])
})

test('diff opens only the nodes on the path of a change, and a fingerprint is none', async () => {
  const [repository, tree] = [await quickRepo(), wideTree()]
  const from = await save(repository, tree)
  tree.big.f7 = 'longer'
  const to = await save(repository, tree)
  const { result, links } = await nodesRead(() => collect(diff(repository, { from, to })))
  assert.equal(result, [
    { change: 'M', path: 'big/f7', type: 'file', metadataOnly: false, sizeBefore: 1, sizeAfter: 6 },
  ])
  assert.is(links.length, 6, 'the root, the branch and one leaf, on each side')
  tree.big.f7 = file('longer', { fingerprint: 'other' })
  assert.equal(await collect(diff(repository, { from: to, to: await save(repository, tree) })), [])
})

test('a live diff writes nothing, and shows what the next backup saves', async () => {
  const store = new WatchedStore()
  const repository = await quickRepo({ store })
  const root = writeTree({ same: 'x', edit: 'one', mode: 'm', touch: 't', gone: { a: 'a' }, idle: {} })
  const { snapshot: from } = await backup(repository, { source: localSource([root]) })
  assert.equal(await collect(diffLive(repository)), [])
  fs.writeFileSync(`${root}/edit`, 'two')
  fs.chmodSync(`${root}/mode`, 0o600)
  for (const name of ['touch', 'idle']) fs.utimesSync(`${root}/${name}`, 1, 1)
  fs.rmSync(`${root}/gone`, { recursive: true })
  writeTree({ large: noise(3_000_000) }, `${root}/new`)
  store.calls.length = 0
  const live = await collect(diffLive(repository))
  assert.equal([...store.callsTo('put'), ...store.callsTo('delete')], [])
  assert.equal(brief(live), ['M edit', 'D gone', 'D gone/a', 'Mm idle', 'Mm mode', 'A new', 'A new/large', 'Mm touch'])
  const { snapshot: to } = await backup(repository, { source: localSource([root]) })
  assert.equal(await collect(diff(repository, { from, to })), live)
})

test('find and stats read shared nodes once or twice, however many snapshots there are', async () => {
  const [repository, tree] = [await quickRepo(), wideTree()]
  const search = (pattern) => nodesRead(() => collect(find(repository, { pattern })))
  await save(repository, tree)
  const one = await search('f1.txt')
  for (let n = 1; n < 20; n++) {
    tree.d0.inner['f0.txt'] = `edit ${n}`
    await save(repository, tree)
  }
  const distinct = one.links.length + 19 * 3
  for (const pattern of ['f1.txt', '*/inner/f1.*']) {
    const { result, links } = await search(pattern)
    assert.is(result.length, 20 * 20)
    assert.is(links.length, distinct)
  }
  assert.ok((await nodesRead(() => stats(repository))).links.length <= 2 * distinct)
})

test('find tells apart the places of equal folders', async () => {
  const repository = await quickRepo()
  await save(repository, { a: { 'X.txt': '1' }, b: { 'X.txt': '1' }, '!': '', 'cafe\u0301': '' })
  const paths = async (pattern, more?) =>
    (await collect(find(repository, { pattern, ...more }))).map(({ path }) => path)
  assert.equal(await paths('*.txt'), ['a/X.txt', 'b/X.txt'])
  assert.equal(await paths('b/*'), ['b/X.txt'])
  assert.equal(await paths('x.TXT'), [])
  assert.equal(await paths('B/x.TXT', { ignoreCase: true }), ['b/X.txt'])
  assert.equal(await paths('*/'), ['a', 'b'])
  assert.equal(await paths('!'), ['!'])
  assert.equal(await paths('caf\u00e9'), ['cafe\u0301'])
  assert.equal(await paths('*', { filter: { tags: ['other'] } }), [])
})

test('history gives each content once for each source, with a snapshot that holds it', async () => {
  const repository = await quickRepo()
  const states = ['one', 'two', file('two', { mode: 0o600 }), undefined, 'one']
  for (const [n, f] of states.entries())
    await save(repository, { other: `${n}`, ...(f && { d: { f } }) }, { time: new Date(1e12 + n * 1000) })
  await backup(repository, { source: memorySource({ d: { f: 'one' } }, { account: 'laptop' }), time: new Date(0) })
  const versions = await collect(history(repository, { path: './d//f' }))
  const rows = []
  for (const { snapshot, path, source, snapshots } of versions)
    rows.push(`${source.account} ${await fileBytes(repository, path, { snapshot })} ${snapshots}`)
  assert.equal(rows, ['test one 2', 'test two 2', 'laptop one 1'])
  assert.equal([+versions[0].firstSeen, +versions[0].created], [1e12, 1e12 + 4000])
  assert.is((await collect(history(repository, { path: 'd' }))).length, 3)
  await rejects(collect(history(repository, { path: 'd/f/g' })), 'NOT_FOUND')
})

test('what stats says a snapshot frees is what forget and prune free', async () => {
  for (const forgotten of [0, 1, 2]) {
    const repository = await quickRepo()
    const text = (seed) => Buffer.from(noise(2000, `${seed}`)).toString('hex')
    const ids = []
    for (let n = 0; n < 3; n++) {
      const own = many(50, (m) => [`f${m}`, text(100 * n + m + 10)])
      const tree = { own, all: { f: noise(200_000) }, [`two${n}`]: noise(100_000, `pair ${n >> 1}`) }
      ids.push(await save(repository, tree))
    }
    const before = await stats(repository, { readData: true })
    const estimate = (await stats(repository)).snapshots.find(({ id }) => id === ids[forgotten]).uniqueBytes
    const { uniqueBytes, uniqueBytesRaw } = before.snapshots.find(({ id }) => id === ids[forgotten])
    assert.is(before.repository.bytesRaw, 3 * 500_000)
    assert.is(Math.floor(before.repository.bytesDeduplicated / 100_000), 10)
    assert.is(before.repository.bytesUnused, 0)
    await forget(repository, { snapshots: [ids[forgotten]] })
    const { bytesFreed, bytesWritten } = await prune(repository, { maxUnused: { bytes: 0 } })
    const after = await stats(repository)
    assert.is(before.repository.bytesDeduplicated - after.repository.bytesDeduplicated, uniqueBytesRaw)
    // Each pack that prune writes is padded anew, by up to a 32nd.
    const isNear = (figure, share) => Math.abs(figure - bytesFreed) < share * bytesFreed + bytesWritten / 32
    assert.ok(isNear(uniqueBytes, 0.02), `${uniqueBytes} foreseen, ${bytesFreed} freed`)
    // The first backup compressed its own text together with noise that the others share, which misleads the estimate.
    assert.ok(isNear(estimate, forgotten === 0 ? 0.5 : 0.02), `${estimate} estimated`)
  }
})

test('stats lists the largest folders at any depth', async () => {
  const repository = await quickRepo()
  await save(repository, { a: { f: '1' }, b: { c: { f: '12345' }, f: '1' }, d: { f: '123' } })
  const [{ largestFolders }] = (await stats(repository, { snapshot: 'latest', top: 3 })).snapshots
  assert.equal(
    largestFolders.map(({ path, bytes }) => `${path} ${bytes}`),
    ['b 6', 'b/c 5', 'd 3'],
  )
})

test('damage is reported after all that can be read', async () => {
  const store = new WatchedStore()
  const repository = await quickRepo({ store })
  const from = await save(repository, { f: 'old' })
  assert.is((await keysOf(store, 'pack/tree')).length, 1)
  await deleteAll(store, 'pack/tree')
  const to = await save(repository, { f: 'new' })
  for (const results of [find(repository, { pattern: 'f' }), history(repository, { path: 'f' })]) {
    assert.is((await results.next()).value.snapshot, to)
    await rejects(results.next(), 'DAMAGED')
  }
  await rejects(collect(diff(repository, { from, to })), 'DAMAGED')
  assert.is((await stats(repository)).errors[0].code, 'DAMAGED')
})

test.run()
