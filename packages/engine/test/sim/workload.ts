/** What each seed draws: who does what, and how hostile the store is. */

export const CALM = {
  ...{ pageSizes: [1000], switching: 0, stall: 0, stallLengths: [1] },
  ...{ pause: 0, crash: 0, fail: 0, repeat: 0 },
}

const MIX = { backup: 5, forget: 3, prune: 5, check: 2, repair: 2, edit: 3, copy: 2 }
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
  }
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
]

/** The operations that run one by one at the start, then those of each client, and maybe the first turns. */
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
  if (chance.odds(0.6)) return { history, clients: firsts.map((first) => [first, ...more()]), plot: [] }
  const drawn = { history: [...history, 'forget'], ...chance.pick(PLOTS) }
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
