/** @import { Measurement } from './measure.js' */

/** @typedef {Measurement & { workload: string, step: string, tool: string }} Sample */
/** @typedef {Sample & { speedRatio?: number, sizeRatio?: number }} Row */
/** @typedef {{ rows: Row[], machine: string, versions: string[], options: { repeat: number } }} Report */

/**
 * @template T
 * @param {T[]} items
 * @param {(item: T) => string} keyOf
 */
export function groups(items, keyOf) {
  return [...new Set(items.map(keyOf))].map((key) => items.filter((item) => keyOf(item) === key))
}

/** @param {number[]} values */
function median(values) {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

/**
 * @param {Sample[]} runs
 * @returns {Sample}
 */
function combine(runs) {
  const { workload, step, tool, repositoryBytes } = runs[0]
  /** @param {keyof Measurement} field */
  const all = (field) => runs.map((run) => Number(run[field]))
  return {
    workload,
    step,
    tool,
    seconds: median(all('seconds')),
    cpuSeconds: median(all('cpuSeconds')),
    peakBytes: Math.max(...all('peakBytes')),
    repositoryBytes: repositoryBytes && median(all('repositoryBytes')),
  }
}

/**
 * @param {Sample[]} rows
 * @returns {Row[]}
 */
function withRatios(rows) {
  const peers = rows.filter(({ tool }) => tool !== 'larder' && tool !== 'floor')
  /** @param {keyof Measurement} field */
  const best = (field) => Math.min(...peers.map((peer) => Number(peer[field])))
  return rows.map((row) => {
    if (row.tool !== 'larder' || peers.length === 0) return row
    const sizeRatio = row.repositoryBytes && row.repositoryBytes / best('repositoryBytes')
    return { ...row, speedRatio: best('seconds') / row.seconds, sizeRatio }
  })
}

/**
 * One row for each workload, step and tool.
 * @param {Sample[]} samples
 */
export function summarise(samples) {
  return groups(samples, ({ workload, step }) => `${workload}/${step}`).flatMap((work) =>
    withRatios(groups(work, ({ tool }) => tool).map(combine)),
  )
}

/** @param {Report} report */
export function markdown({ rows, machine, versions, options }) {
  /** @type {(value: number | undefined, digits: number, unit?: string) => string} */
  const number = (value, digits, unit = '') => (value ? `${value.toFixed(digits)}${unit}` : '')
  /** @param {string[]} cells */
  const line = (cells) => `| ${cells.join(' | ')} |`
  return [
    line(['Work', 'Tool', 'Time', 'CPU time', 'Peak memory', 'Repository', 'Speed', 'Size']),
    '|---|---|--:|--:|--:|--:|--:|--:|',
    ...rows.map((row) =>
      line([
        `${row.workload}, ${row.step}`,
        row.tool,
        `${row.seconds.toFixed(2)} s`,
        `${row.cpuSeconds.toFixed(2)} s`,
        number(row.peakBytes / 1e6, 0, ' MB'),
        number((row.repositoryBytes ?? 0) / 1e6, 1, ' MB'),
        number(row.speedRatio, 2, '×'),
        number(row.sizeRatio, 3),
      ]),
    ),
    '',
    "Speed is a multiple of the faster peer's; size is a fraction of the smaller peer's. The floor only reads the files",
    '(first backup) or lists and `lstat`s them (unchanged), in one process at a time. Every restore was verified.',
    '',
    `- Runs: ${options.repeat}, with a warm page cache. Memory is the highest of them, the rest the median.`,
    `- Machine: ${machine}`,
    ...versions.map((version) => `- ${version}`),
  ].join('\n')
}
