import type { SnapshotRow } from '../api.ts'
import { h, svg } from './dom.ts'
import { day, moment, size } from './format.ts'
import { links } from './view.ts'

const HEIGHT = 100
const LEAST_BAR = 1.5

/** One step across for each snapshot, oldest first, from zero up. The table beneath has the same figures as text. */
export function chart(
  title: string,
  shape: 'line' | 'bars',
  snapshots: readonly SnapshotRow[],
  measure: (snapshot: SnapshotRow) => number,
): HTMLElement {
  const values = snapshots.map(measure)
  const most = values.reduce((a, b) => Math.max(a, b), 0)
  const heights = values.map((value) => (most && value / most) * HEIGHT)
  const width = snapshots.length
  const points = [`0,${-heights[0]!}`, ...heights.map((y, x) => `${x + 0.5},${-y}`), `${width},${-heights.at(-1)!}`]
  const marks =
    shape === 'line'
      ? [
          svg('polygon', { class: 'area', points: `0,0 ${points.join(' ')} ${width},0` }),
          svg('polyline', { class: 'line', points: points.join(' ') }),
        ]
      : heights.map((exact, x) => {
          const height = Math.max(exact, LEAST_BAR)
          const bar = Math.min(0.7, width / 16)
          return svg('rect', { class: 'bar', x: x + (1 - bar) / 2, y: -height, width: bar, height })
        })
  const targets = snapshots.map(({ id, time }, x) =>
    svg('a', { href: links.browse(id), tabindex: -1 }, [
      svg('title', {}, `${moment(time)}: ${size(values[x]!)}`),
      svg('rect', { class: 'target', x, y: -HEIGHT, width: 1, height: HEIGHT }),
    ]),
  )
  const grid = [0, 0.5, 1].map((part) => svg('path', { class: 'grid', d: `M0 ${-part * HEIGHT}H${width}` }))
  const frame = { viewBox: `0 ${-HEIGHT} ${width} ${HEIGHT}`, preserveAspectRatio: 'none', 'aria-hidden': 'true' }
  const labels = (side: string, texts: string[]): HTMLElement =>
    h(
      'div',
      { class: side },
      texts.map((text) => h('span', {}, text)),
    )
  return h(
    'figure',
    { class: 'card chart' },
    h('figcaption', {}, title, h('span', {}, h('b', {}, size(values.at(-1)!)), ' latest')),
    labels('up', [size(most), size(most / 2), '0']),
    svg('svg', frame, grid, marks, targets),
    labels('across', [...new Set([snapshots[0]!, snapshots.at(-1)!].map(({ time }) => day(time)))]),
  )
}
