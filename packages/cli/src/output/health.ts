/** The result of `status`, for people and for Prometheus. */
import { describeAge, type Health, printable, SOURCE_STATES, type SourceHealth, type SourceInfo } from '@larder/engine'
import { formatTime } from './format.ts'
import { type Column, table } from './table.ts'

export function sourceTitle({ account, job, name, paths }: SourceInfo): string {
  const what = job === undefined ? (name ?? paths.join(', ')) : `Job "${job}"`
  return account ? `${what} of ${account}` : what
}

export function healthLines(health: Health, now: Date): string[] {
  const { sources, problems } = health
  const blocks = [
    table(sources, columns(now)),
    ...sources
      .filter((one) => one.problems.length > 0)
      .map((one) => [`${sourceTitle(one.source)}:`, ...one.problems.map((problem) => `  ${problem}`)]),
    problems,
  ]
  return blocks.filter((block) => block.length > 0).flatMap((block, i) => (i === 0 ? block : ['', ...block]))
}

/** What is worth knowing even when all is well. */
export function summaryLines({ ok, sources, retired, lastCheck, locks }: Health): string[] {
  const outcomes = { passed: 'passed', damaged: 'found damage', unreadable: 'could not read everything' }
  const lines = retired.map((source) => `Retired: ${sourceTitle(source)}.`)
  lines.push(
    lastCheck
      ? `The last check of the stored data, at ${formatTime(lastCheck.time)}, ${outcomes[lastCheck.outcome]}.`
      : 'No check is on record.',
  )
  if (locks?.until) lines.push(`Locked until ${formatTime(locks.until)}.`)

  const good = sources.filter(({ state }) => state === 'ok').length
  if (ok) lines.push('All is well.')
  else if (good < sources.length)
    lines.push(`Sources that need attention: ${sources.length - good} of ${sources.length}.`)
  return lines
}

function columns(now: Date): Column<SourceHealth>[] {
  const when = (time: Date | null): string =>
    time ? `${formatTime(time)} (${describeAge(+now - +time)} ago)` : 'never'
  return [
    { title: 'State', cell: ({ state }) => state },
    { title: 'Account', cell: ({ source }) => source.account },
    { title: 'Job', cell: ({ source }) => source.job ?? '' },
    { title: 'Last complete', cell: ({ lastComplete }) => when(lastComplete) },
    { title: 'Source', cell: ({ source }) => source.name ?? source.paths.join(', ') },
  ]
}

type Labels = Record<string, string>
type Sample = [Labels, number]

/** The text format of Prometheus. */
export function prometheusLines(health: Health, repositoryId: string): string[] {
  const { ok, sources, problems, lastCheck, locks } = health
  const whole = { repository: repositoryId.slice(0, 16) }
  const labelsOf = ({ source }: SourceHealth): Labels => ({ ...whole, ...sourceLabels(source) })
  const each = (value: (one: SourceHealth) => number): Sample[] => sources.map((one) => [labelsOf(one), value(one)])
  const seconds = (time: Date | null | undefined): number => Math.floor(+(time ?? 0) / 1000)
  const states = sources.flatMap((one) =>
    SOURCE_STATES.map((state): Sample => [{ ...labelsOf(one), state }, Number(one.state === state)]),
  )

  return [
    gauge('ok', 'Whether the repository and all its sources are well.', [[whole, Number(ok)]]),
    gauge('repository_problems', 'Problems of the repository as a whole.', [[whole, problems.length]]),
    gauge('last_check_timestamp_seconds', 'When the last check ended, or 0.', [[whole, seconds(lastCheck?.time)]]),
    gauge('locked_until_timestamp_seconds', 'When the locks lapse, or 0.', [[whole, seconds(locks?.until)]]),
    gauge('source_state', 'Whether the source is in this state.', states),
    gauge(
      'source_last_complete_timestamp_seconds',
      'When the source was last saved in full, or 0.',
      each(({ lastComplete }) => seconds(lastComplete)),
    ),
    gauge(
      'source_max_age_seconds',
      'The age at which the source is stale.',
      each(({ maxAge }) => maxAge / 1000),
    ),
    gauge(
      'source_gaps',
      'Entries that the last snapshot could not read.',
      each(({ gaps }) => gaps),
    ),
  ].flat()
}

/** They tell any two histories apart, and a job keeps its series when its paths change. Prometheus sets `job` itself. */
function sourceLabels({ type, account, job, paths }: SourceInfo): Labels {
  const joined = paths.map((path) => path.replace(/[\\,]/g, '\\$&')).join(',')
  return { type, account, backup_job: job ?? '', paths: job === undefined ? joined : '' }
}

function gauge(name: string, help: string, samples: Sample[]): string[] {
  const quoted = (text: string): string => `"${printable(text).replace(/["\\]/g, '\\$&')}"`
  const lineOf = ([labels, value]: Sample): string => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}=${quoted(text)}`)
    return `larder_${name}{${pairs.join(',')}} ${value}`
  }
  return [`# HELP larder_${name} ${help}`, `# TYPE larder_${name} gauge`, ...samples.map(lineOf)]
}
