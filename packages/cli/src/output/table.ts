import { printable } from '@larder/engine'

export interface Column<T> {
  title: string
  cell(row: T): string
  alignRight?: boolean
}

const ZERO_WIDTH = /[\p{Mn}\p{Me}\p{Cf}]/gu
const DOUBLE_WIDTH = /[\p{sc=Han}\p{sc=Hangul}\p{Emoji_Presentation}\u3000-\u30ff\uff01-\uff60]/gu

/** A title line and a line for each row. A column that is empty in every row is left out. */
export function table<T>(rows: readonly T[], columns: readonly Column<T>[]): string[] {
  const padded = columns.flatMap(({ title, cell, alignRight }) => {
    const cells = rows.map((row) => printable(cell(row)))
    return cells.some(Boolean) ? [pad([title, ...cells], alignRight)] : []
  })
  return (padded[0] ?? []).map((_, line) =>
    padded
      .map((cells) => cells[line])
      .join('  ')
      .trimEnd(),
  )
}

function pad(cells: string[], alignRight = false): string[] {
  const widths = cells.map(widthOf)
  const widest = widths.reduce((a, b) => Math.max(a, b))
  return cells.map((cell, i) => {
    const gap = ' '.repeat(widest - widths[i]!)
    return alignRight ? gap + cell : cell + gap
  })
}

/** Terminal columns, near enough to line up a table. */
function widthOf(text: string): number {
  return [...text.replace(ZERO_WIDTH, '').replace(DOUBLE_WIDTH, '  ')].length
}
