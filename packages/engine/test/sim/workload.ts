/** What each seed draws: who does what, and how hostile the store is. */

export const CALM = {
  pageSizes: [1000],
  switching: 0,
  stall: 0,
  stallLengths: [1],
  pause: 0,
  crash: 0,
  fail: 0,
  repeat: 0,
  drop: 0,
  misread: 0,
  /** For the keys under each prefix, the milliseconds from which the lag of a change is drawn. */
  lags: {},
}

const HOUR = 3_600_000
const FOLDERS = ['pack/tree/', 'pack/data/', 'snapshot/', 'claim/', 'retire/', 'lease/', 'index/']
const MIX = { backup: 5, forget: 3, expire: 3, prune: 5, check: 2, repair: 2, edit: 3, copy: 2 }
const POINTS = ['list retire', 'list pack', 'list claim', 'list snapshot', 'put retire', 'put claim', 'put snapshot']

/** Each seed leaves some mishaps out altogether, since a run that crashes early never reaches the deep races. */
export function someWeather(chance) {
  const stallAt = Object.fromEntries(POINTS.map((point) => [point, chance.pick([0, 0.1, 0.5])]))
  return {
    pageSizes: chance.pick([[1000], [1000], [1, 2, 3], [2, 1000]]),
    switching: chance.pick([0, 0, 0, 0.05, 0.5]),
    stall: chance.pick([0.05, 0.2]),
    stallAt: { ...stallAt, 'put claim': chance.pick([0.3, 0.9]), 'delete pack': chance.pick([0.3, 0.9]) },
    stallLengths: chance.pick([[1000], [1000], [3, 10, 1000]]),
    pause: chance.pick([0, 0, 0.1, 0.4]),
    crash: chance.pick([0, 0, 0.002, 0.008]),
    fail: chance.pick([0, 0, 0.002, 0.008]),
    repeat: chance.pick([0, 0.02]),
    drop: chance.pick([0, 0, 0.01, 0.04]),
    misread: chance.pick([0, 0, 0.03, 0.3]),
    lags: someLags(chance),
  }
}

/** None, the same for all, or each folder's own. An hour is longer than any run waits. */
function someLags(chance) {
  const ofFolder = () => chance.pick([[0], [0], [2000], [20_000], [0, 300, 20_000], [0, 0, 0, HOUR]])
  return chance.pick([
    {},
    {},
    { '': [2000] },
    ...[1, 2, 3].map(() => Object.fromEntries(FOLDERS.map((folder) => [folder, ofFolder()]))),
  ])
}

/** Races that take four or five switches at just the right calls, which chance alone seldom finds. */
const PLOTS = [
  // A prune deletes in the midst of a backup's second view.
  {
    clients: [['backup'], ['prune']],
    plot: ['A: put claim', 'B: delete pack', 'A: list retire', 'B: end', 'A: end'],
  },
  // A backup commits in the midst of a prune's second survey.
  {
    clients: [['backup'], ['prune']],
    plot: ['B: put retire', 'A: put snapshot', 'B: list claim', 'A: end', 'B: end'],
  },
  // What one prune is about to delete is needed again, and a second prune has two copies to choose from.
  {
    clients: [['prune'], ['backup', 'backup', 'forget', 'prune']],
    plot: ['A: delete pack', 'B: end', 'A: end'],
  },
  // The same, with a repair that is about to delete one of two copies.
  {
    history: ['backup'],
    clients: [['repair'], ['prune']],
    plot: ['A: delete pack', 'B: end', 'A: end'],
  },
  // A prune takes what a copy or an edit has stored or counts on, just before the claim.
  {
    clients: [['copy'], ['prune']],
    plot: ['A: put claim', 'B: end', 'A: end'],
  },
  {
    history: ['backup', 'backup'],
    clients: [['edit'], ['prune']],
    plot: ['A: put claim', 'B: end', 'A: end'],
  },
  // A claim outlives its week, before or after the second view, and a prune runs just before the snapshot is written.
  {
    clients: [['backup'], ['prune']],
    plot: ['A: put claim', 'A: list retire', 'pause', 'A: put snapshot', 'B: end', 'A: get claim', 'crash'],
  },
  {
    clients: [['backup'], ['prune']],
    plot: ['A: put snapshot', 'pause', 'B: end', 'A: get claim', 'crash'],
  },
  // A prune runs while listings lack a backup's claim, or its snapshot.
  {
    clients: [['backup'], ['prune']],
    weather: { lags: { 'claim/': [20_000] } },
    plot: ['A: put snapshot', 'B: end', 'A: end'],
  },
  {
    clients: [['backup'], ['prune']],
    weather: { lags: { 'snapshot/': [20_000] } },
    plot: ['A: put claim', 'A: list snapshot', 'B: end', 'A: end'],
  },
  // A prune reads a claim while listings lack the nodes under it, and the backup has just missed the marker.
  {
    history: ['backup', 'backup', 'forget', 'forget', 'forget'],
    clients: [['backup'], ['prune']],
    weather: { lags: { 'pack/tree/': [20_000] } },
    plot: ['A: put claim', 'A: list retire', 'A: list pack', 'B: delete pack', 'catch up', 'A: end', 'B: end'],
  },
  // A backup runs while listings lack a prune's marker, or still show the packs that it has deleted.
  {
    clients: [['backup'], ['prune']],
    weather: { lags: { 'retire/': [20_000] } },
    plot: ['B: delete pack', 'A: end', 'B: end'],
  },
  {
    clients: [['backup'], ['prune']],
    weather: { lags: { 'pack/': [20_000] } },
    plot: ['B: delete pack', 'B: put index', 'A: end', 'B: end'],
  },
]

/** Mishaps that need no race, but several operations in the right order. */
const STORIES = [
  // A machine with a wrong clock backs up and applies its policy, and so does another.
  { history: ['backup', 'backup'], clients: [['backup', 'expire', 'prune'], ['expire']] },
  // A policy runs while listings still show what was forgotten.
  {
    history: ['backup', 'backup', 'backup'],
    clients: [['forget', 'expire']],
    weather: { lags: { 'snapshot/': [20_000], 'index/': [0] }, drop: 0.1 },
  },
  // Backups go on after damage, and then it is repaired.
  { history: ['backup'], isDamaged: true, clients: [['backup', 'backup', 'repair', 'backup']] },
  // Maintenance on a store that garbles reads, or drops writes.
  { history: ['backup', 'backup'], clients: [['repair', 'prune']], weather: { misread: 0.3 } },
  { history: ['backup', 'backup'], clients: [['edit', 'prune']], weather: { drop: 0.08 } },
]

/** The operations that run one by one at the start, then those of each client, and maybe the first turns and some of the weather. */
export function someScripts(chance) {
  const history = chance.pick([
    ['backup', 'forget'],
    ['backup', 'backup'],
    ['backup', 'backup', 'forget'],
    ['backup', 'backup', 'forget', 'forget'],
  ])
  const firsts = chance.pick([
    ['backup', 'prune'],
    ['backup', 'prune', 'prune'],
    ['backup', 'backup', 'prune'],
    ['backup', 'prune', 'prune', chance.weighted(MIX)],
  ])
  const more = () => Array.from({ length: chance.pick([0, 0, 1, 2]) }, () => chance.weighted(MIX))
  const kind = chance.weighted({ free: 9, plot: 8, story: 3 })
  if (kind === 'free') {
    return { history, isDamaged: chance.odds(0.15), clients: firsts.map((first) => [first, ...more()]), plot: [] }
  }
  const drawn = { history: [...history, 'forget'], plot: [], ...chance.pick(kind === 'plot' ? PLOTS : STORIES) }
  // With a turn left out, it is a race nearby.
  return { ...drawn, clients: [...drawn.clients, more()], plot: drawn.plot.filter(() => chance.odds(0.95)) }
}

/** From a handful of contents, so that snapshots share files and folders, and forgotten data comes back. */
export function someTree({ chance, contents }) {
  const files = (count) => {
    const numbers = Array.from({ length: count }, () => chance.below(contents.length))
    return Object.fromEntries(numbers.sort().map((number) => [`file${number}`, contents[number]]))
  }
  const tree = files(1 + chance.below(2))
  if (chance.odds(0.6)) tree.folder = chance.odds(0.3) ? { inner: files(1) } : files(1)
  return tree
}
