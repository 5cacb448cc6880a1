/** Random histories of a Drive, and how each step is played on the stand-in. */
import fc from 'fast-check'
import { FOLDER, failure, ME, OTHER, SHORTCUT } from '../../../../../sources/test/gdrive/drive-server.ts'

/** Few enough that they meet in one folder. */
export const PLAIN_NAMES = ['a', 'b.txt', 'plan', 'plan.docx', 'work', 'old', 'cache', 'draft', "it's"]
const HOSTILE_NAMES = [
  ...['A', '.', '..', '/', '../up', 'x/y', 'x／y', 'x_y', 'x%2Fy', 'back\\slash', ' ', 'nul\0', 'line\nbreak'],
  ...['é', 'e\u0301', '__proto__', `${'長'.repeat(120)}1`, `${'長'.repeat(120)}2`],
]

const starts = (item, prefix) => item.name.startsWith(prefix)

/** Each pattern with its meaning. They match the starts of names, so a suffix for a duplicate makes no difference. */
export const EXCLUSIONS = {
  'cache*': (trail) => starts(trail.at(-1), 'cache'),
  'draft*/': (trail) => starts(trail.at(-1), 'draft') && trail.at(-1).mimeType === FOLDER,
  '/work*/old*': (trail) => trail.length === 2 && starts(trail[0], 'work') && starts(trail[1], 'old'),
}

const choose = (list, n) => list[n % list.length]

/** Each is given the model, and `{ item, parent, name, text, n }`. Those that make an item ignore the one given. */
const MAKERS = {
  file: (drive, { parent, name, text, n }) => drive.file(name, n % 7 ? text : '', { parent }),
  folder: (drive, { parent, name }) => drive.folder(name, { parent }),
  doc: (drive, { parent, name, text, n }) =>
    drive.doc(name, n % 3 ? text : text.repeat(50), { parent, type: n % 4 ? 'document' : 'spreadsheet' }),
  shortcut: (drive, { parent, name, item, n }) => drive.shortcut(name, n % 4 && item ? item.id : parent, { parent }),
  theirFile: (drive, { parent, name, text }) => drive.file(name, text, { parent, owner: OTHER }),
  computer: (drive, { name }) => drive.computer(name),
  theirFolder: (drive, { parent, name }) => drive.folder(name, { parent, owner: OTHER }),
}
const CHANGES = {
  edit: (drive, { item, text, n }) => item.content && drive.edit(item.id, text, { keepTime: n % 2 === 0 }),
  rename: (drive, { item, name }) => drive.rename(item.id, name),
  move: (drive, { item, parent }) => drive.isWithin(parent, item.id) || drive.move(item.id, parent),
  orphan: (drive, { item }) => item.owner === ME && drive.move(item.id, null),
  trash: (drive, { item }) => drive.trash(item.id),
  restore: (drive, { item }) => drive.restore(item.id),
  delete: (drive, { item }) => drive.delete(item.id),
  view: (drive, { item }) => drive.update(item.id),
  describe: (drive, { item, text }) => drive.update(item.id, { description: text }),
  share: (drive, { item }) => drive.share(item.id, OTHER),
  theirEdit: (drive, step) => CHANGES.edit(drive, step),
  theirDelete: (drive, step) => CHANGES.delete(drive, step),
  theirMove(drive, { item, parent }) {
    if (drive.isWithin(parent, item.id) || item.owner !== OTHER || drive.get(parent).driveId) return
    if (drive.get(parent).owner !== OTHER) drive.share(parent, OTHER)
    drive.move(item.id, parent, { by: OTHER })
  },
}
/** Which items a step prefers, so that few steps do nothing and many touch a whole subtree. */
const PREFERS = {
  edit: (item) => item.content,
  theirEdit: (item) => item.content && item.owner !== ME,
  theirDelete: (item) => item.owner === OTHER,
  theirMove: (item) => item.owner === OTHER,
  restore: (item) => item.explicitlyTrashed,
  shortcut: (item) => item.mimeType !== SHORTCUT,
}

/** Plays one step, and says what it was. `tops` are the folders that never change: the one that is backed up first, then others. */
export function play(drive, tops, { kind, which, where, name, n }) {
  const items = [...drive.items.values()].filter((item) => !item.isRoot && !tops.includes(item.id))
  const preferred = items.filter(PREFERS[kind] ?? ((item) => n % 2 || item.mimeType === FOLDER))
  const item = choose(preferred.length > 0 ? preferred : items, which)
  const folders = items.filter(({ mimeType }) => mimeType === FOLDER).map(({ id }) => id)
  const parent = choose([tops[0], ...folders, ...tops, ...folders], where)
  const step = { item, parent, name, n, text: `${kind} ${which} ${where} ${n}.` }
  const label = (id) => `${JSON.stringify(drive.get(id).name.slice(0, 12))} ${id.slice(0, 5)}`
  if (MAKERS[kind]) return `${kind} ${label(MAKERS[kind](drive, step))} in ${label(parent)}`
  if (!item) return 'nothing'
  const told = `${kind} ${label(item.id)} ${{ move: `to ${label(parent)}`, theirMove: `to ${label(parent)}`, rename: JSON.stringify(name) }[kind] ?? ''}`
  CHANGES[kind](drive, step)
  return told
}

/** What the other user has put in these folders stays there. */
export function endAllSharing(drive) {
  for (const { id, sharedWith } of drive.items.values()) if (sharedWith.includes(OTHER)) drive.unshare(id, OTHER)
}

const isContent = ({ call }) => ['download', 'export', 'exportLink'].includes(call)
const isPage = ({ call }) => call === 'list' || call === 'changes'
const incomplete = (reply) => {
  if (reply.status === 200) reply.body = JSON.stringify({ incompleteSearch: true, files: [] })
}

/** Each gives what the stand-in does to one request. */
export const FAULTS = {
  drop: () => 'drop',
  cut: () => 'cut',
  outage: () => ({ status: 503, headers: { 'content-type': 'text/html' }, body: '<h1>Unavailable</h1>' }),
  throttle: (drive) => drive.throttle(3),
  expire: (drive) => drive.oauth.expireTokens(),
  quota: (_, request) => (isContent(request) ? failure(403, 'downloadQuotaExceeded') : undefined),
  refusedPage: (_, request) => (isPage(request) ? failure(403, 'somethingNew') : undefined),
  incomplete: (_, request) => (request.call === 'list' ? incomplete : undefined),
  lostCursors: (drive) => drive.cursors.clear(),
}

const number = fc.noBias(fc.nat(999))
const few = (arbitrary, maxLength, minLength = 0) => fc.array(arbitrary, { minLength, maxLength, size: 'max' })
const stepOf = (...kinds) =>
  fc.record({
    kind: fc.noBias(fc.constantFrom(...kinds)),
    name: fc.noBias(fc.constantFrom(...PLAIN_NAMES, ...PLAIN_NAMES, ...PLAIN_NAMES, ...HOSTILE_NAMES)),
    ...{ which: number, where: number, n: number },
  })
const making = stepOf(...Object.keys(MAKERS), 'file', 'file', 'folder', 'folder')
const step = stepOf(
  ...Object.keys({ ...MAKERS, ...CHANGES }),
  'move',
  'move',
  'move',
  'rename',
  'edit',
  'restore',
  'theirEdit',
  'theirFile',
)
const requestNumber = fc.noBias(fc.nat(14))
const exclude = fc.subarray(Object.keys(EXCLUSIONS))

/** On a day the steps are played; then comes a troubled backup, if any; then a quiet one, which is checked. */
const day = fc.record({
  steps: few(step, 12),
  trouble: fc.option(
    fc.record({
      steps: few(fc.tuple(requestNumber, step), 5),
      faults: few(fc.tuple(requestNumber, fc.constantFrom(...Object.keys(FAULTS))), 4),
    }),
    { freq: 2 },
  ),
  event: fc.noBias(fc.constantFrom(...Array(10).fill('none'), 'badToken', 'newExclusions')),
  endsSharing: fc.noBias(fc.constantFrom(false, false, true)),
  exclude,
})

export const history = fc.record({
  reportsDescendants: fc.boolean(),
  exclude,
  start: fc.noBias(few(making, 20)),
  days: fc.noBias(few(day, 6, 2)),
})
