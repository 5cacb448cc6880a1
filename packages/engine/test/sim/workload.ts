/** What each seed draws: who does what, and how hostile the store is. */
import { largeScenarioOf } from './lookups.ts'
import { SCENARIOS, scenarioOf } from './scenarios.ts'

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
const FOLDERS = ['pack/tree/', 'pack/data/', 'snapshot/', 'claim/', 'retire/', 'lease/', 'index/', 'checkpoint/']
const MIX = {
  backup: 5,
  forget: 3,
  expire: 3,
  prune: 5,
  check: 2,
  repair: 2,
  heal: 1,
  edit: 3,
  copy: 2,
  stop: 3,
  resume: 3,
  'give-up': 1,
  undelete: 2,
}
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

/** The operations that run one by one at the start, then those of each client, and maybe the first turns and some of the weather. */
export function someScripts(chance, seed) {
  const history = chance.pick([
    ['backup', 'forget'],
    ['backup', 'backup'],
    ['backup', 'stop'],
    ['backup', 'backup', 'forget'],
    ['backup', 'backup', 'forget', 'forget'],
  ])
  const firsts = chance.pick([
    ['backup', 'prune'],
    ['backup', 'prune', 'prune'],
    ['stop', 'resume', 'prune'],
    ['backup', 'backup', 'prune'],
    ['backup', 'prune', 'prune', chance.weighted(MIX)],
  ])
  const more = () => Array.from({ length: chance.pick([0, 0, 1, 2]) }, () => chance.weighted(MIX))
  const scenario = SCENARIOS[scenarioOf(seed)] ?? largeScenarioOf(seed)
  if (!scenario) {
    return { history, isDamaged: chance.odds(0.15), clients: firsts.map((first) => [first, ...more()]), plot: [] }
  }
  const drawn = { history: [...history, 'forget'], plot: [], ...scenario }
  // With a turn left out, it is a race nearby.
  return { ...drawn, clients: [...drawn.clients, more()], plot: drawn.plot.filter(() => chance.odds(0.95)) }
}

/** From a handful of contents, so that snapshots share files and folders, and forgotten data comes back. */
export function someTree({ chance, contents, trees }) {
  if (trees.length > 0 && chance.odds(0.2)) return chance.pick(trees)
  const files = (count) => {
    const numbers = Array.from({ length: count }, () => chance.below(contents.length))
    return Object.fromEntries(numbers.sort().map((number) => [`file${number}`, contents[number]]))
  }
  const tree = files(1 + chance.below(2))
  if (chance.odds(0.6)) tree.folder = chance.odds(0.3) ? { inner: files(1) } : files(1)
  trees.push(tree)
  return tree
}
