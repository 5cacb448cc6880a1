/** The first page: whether each machine is backed up, and the way to its files. */
import { latestOf, messageOf } from '@larder/core'
import type { HealthReport, HealthRow, SourceRow } from '../../api.ts'
import { type Child, h, icon } from '../dom.ts'
import { ago, count, day, moment, size } from '../format.ts'
import { type Machine, machinesOf, needsAttention, STATES } from '../machines.ts'
import { empty, heading, name, notice } from '../parts.ts'
import { links, type Rendered, type Scene } from '../view.ts'

export async function sources({ overview, ask }: Scene): Promise<Rendered> {
  const { location, sources } = overview
  // Files must stay within reach on the day that their health cannot be read.
  const health = await ask('health', {}).catch(
    (error): HealthReport => ({ rows: [], problems: [`The health could not be read. ${messageOf(error)}`] }),
  )
  const machines = machinesOf(health.rows, sources)
  const snapshots = sources.reduce((sum, source) => sum + source.snapshots.length, 0)
  const section = (title: string, members: Machine[]): Child =>
    members.length > 0 && [
      h('h2', {}, title),
      h(
        'div',
        { class: 'card machines' },
        members.map((machine) => machineBlock(machine, sources)),
      ),
    ]

  const content = [
    heading('Sources', [
      name(location),
      count(snapshots, 'snapshot'),
      health.lastCheck !== undefined && `Checked ${ago(health.lastCheck)}`,
      health.lockedUntil !== undefined && `Locked until ${day(health.lockedUntil)}`,
    ]),
    machines.length > 0 && verdict(machines, health),
    health.problems.map((problem) => notice(problem, 'error')),
    section('Needs attention', machines.filter(needsAttention)),
    section(
      'Up to date',
      machines.filter(({ state }) => state === 'ok'),
    ),
    section(
      'Retired',
      machines.filter(({ state }) => state === 'retired'),
    ),
    machines.length === 0 &&
      empty('No snapshots yet', 'Run ', h('code', {}, 'larder backup'), ' on a folder, and it will appear here.'),
  ]
  return { title: 'Sources', content }
}

function verdict(machines: Machine[], { problems }: HealthReport): HTMLElement {
  const active = machines.filter(({ state }) => state !== 'retired').length
  const troubled = machines.filter(needsAttention).length
  const isWell = troubled === 0 && problems.length === 0

  let text = isWell ? 'Every backup is up to date' : 'The repository needs attention'
  if (troubled > 0) text = `${troubled} of ${count(active, 'machine')} ${troubled === 1 ? 'needs' : 'need'} attention`

  const rows = machines.flatMap((machine) => machine.rows)
  const tally = STATES.map((state) => {
    const number = rows.filter((row) => row.state === state).length
    return number > 0 && stateBadge(state, `${number} ${state}`)
  })
  return h(
    'div',
    { class: `card verdict ${isWell ? 'well' : ''}` },
    h('strong', {}, icon(isWell ? 'ok' : 'warning'), text),
    h('p', {}, h('small', {}, `${count(rows.length, 'source')}:`), tally),
  )
}

/** Each state has a word and a shape of its own, so that colour only helps. */
function stateBadge(state: HealthRow['state'], text: string = state): HTMLElement {
  return h('span', { class: `state is-${state}` }, icon(state), text)
}

function machineBlock({ account, rows }: Machine, sources: SourceRow[]): HTMLElement {
  const items = rows.map((row) =>
    sourceItem(
      row,
      sources.find(({ id }) => id === row.id),
    ),
  )
  return h('section', {}, h('h3', {}, name(account || 'Unknown account')), h('ul', {}, items))
}

/** A job that has only ever failed has no `source`. */
function sourceItem({ title, state, lastComplete, problems }: HealthRow, source: SourceRow | undefined): HTMLElement {
  const latest = source && latestOf(source.snapshots, new Date())
  const isJudged = state !== 'unknown' && state !== 'retired'
  const when =
    lastComplete === undefined
      ? h('span', { class: 'when' }, isJudged && 'never complete')
      : h('span', { class: 'when', title: `Last complete backup: ${moment(lastComplete)}` }, ago(lastComplete))
  return h(
    'li',
    {},
    stateBadge(state),
    h(
      'div',
      { class: 'what' },
      h('a', { href: source && links.timeline(source) }, name(title)),
      source && h('small', {}, name(source.paths.slice(0, 3).join(', '))),
    ),
    when,
    h('span', { class: 'size wide' }, latest && size(latest.bytes)),
    latest && h('a', { class: 'plain', href: links.browse(latest.id) }, 'Browse latest'),
    problems.map((problem) => h('p', {}, name(problem))),
  )
}
