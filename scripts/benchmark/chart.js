/** @import { Report, Row } from './report.js' */
import { groups } from './report.js'

/** @type {Record<string, string>} */
const COLOURS = { larder: '#2f8f66', restic: '#8a938d', borg: '#c4c9c5' }
const WIDTH = 720
const LABELS = 200
const LONGEST = 420
const BAR = 15
const GAP = 14

/** @param {Row} row */
const workOf = ({ workload, step }) => `${workload}, ${step}`

/**
 * An SVG of the times, each group scaled to its slowest tool. It has its own background, to suit any theme.
 * @param {Report} report
 */
export function chart({ rows }) {
  const drawn = rows.filter(({ tool }) => tool in COLOURS)
  const marks = []
  let y = 44
  for (const members of groups(drawn, workOf)) {
    const work = workOf(members[0])
    const slowest = Math.max(...members.map(({ seconds }) => seconds))
    marks.push(`<text x="${LABELS - 10}" y="${y + 11}" text-anchor="end" font-weight="600">${work}</text>`)
    for (const { tool, seconds } of members) {
      const length = Math.round((seconds / slowest) * LONGEST)
      marks.push(
        `<rect x="${LABELS}" y="${y}" width="${length}" height="${BAR - 2}" rx="2" fill="${COLOURS[tool]}"/>`,
        `<text x="${LABELS + length + 6}" y="${y + 11}">${tool} ${seconds.toFixed(1)} s</text>`,
      )
      y += BAR
    }
    y += GAP
  }

  const title = 'Time taken: shorter is better, and each group has its own scale'
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y}" font-family="sans-serif" font-size="12" fill="#1f2421">`,
    `<title>${title}</title>`,
    `<rect width="${WIDTH}" height="${y}" rx="8" fill="#fff"/>`,
    `<text x="${LABELS}" y="26" font-size="13">${title}</text>`,
    ...marks,
    '</svg>\n',
  ].join('\n')
}
