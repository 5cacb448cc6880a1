/** The entries that are ticked in one folder, and the bar that downloads or restores them. */
import { printable } from '@larder/core'
import { type EntryRow, MOST_PICK_LENGTH } from '../api.ts'
import { baseName, encodePath } from '../urls.ts'
import { type Child, fill, h, icon, replace } from './dom.ts'
import { size } from './format.ts'
import type { Column } from './parts.ts'
import { restoreBox } from './restore-box.ts'
import type { Scene } from './view.ts'

/** Another page or order of the same folder is a new view, and keeps the ticks. */
let last: { place: string; picked: Map<string, EntryRow> } | undefined

export class Selection {
  readonly bar = h('div', { class: 'card selection' })
  private readonly picked: Map<string, EntryRow>
  /** The boxes now shown, each with the rows that it stands for. */
  private readonly boxes = new Map<HTMLInputElement, readonly EntryRow[]>()

  constructor(
    private readonly scene: Scene,
    private readonly snapshot: string,
    private readonly folder: EntryRow,
  ) {
    const place = `${snapshot}/${folder.path}`
    if (last?.place !== place) last = { place, picked: new Map() }
    this.picked = last.picked
    this.draw()
  }

  /** For a new table of these rows. */
  column(rows: readonly EntryRow[]): Column<EntryRow> {
    this.boxes.clear()
    return {
      title: this.box('Select all on this page', rows),
      class: 'tick',
      cell: (row) => this.box(`Select ${printable(baseName(row.path))}`, [row]),
    }
  }

  private box(label: string, rows: readonly EntryRow[]): HTMLElement {
    const box = h('input', { type: 'checkbox', 'aria-label': label, change: () => this.pick(rows, box.checked) })
    this.boxes.set(box, rows)
    this.tick(box, rows)
    return h('label', {}, box)
  }

  private tick(box: HTMLInputElement, rows: readonly EntryRow[]): void {
    const ticked = rows.filter(({ path }) => this.picked.has(path)).length
    box.checked = ticked === rows.length
    box.indeterminate = ticked > 0 && !box.checked
  }

  private pick(rows: readonly EntryRow[], isPicked: boolean): void {
    for (const row of rows) {
      if (isPicked) this.picked.set(row.path, row)
      else this.picked.delete(row.path)
    }
    for (const [box, own] of this.boxes) this.tick(box, own)
    this.draw()
  }

  private draw(): void {
    const rows = [...this.picked.values()]
    const paths = (rows.length > 0 ? rows : [this.folder]).map(({ path }) => path).filter((path) => path !== '')
    this.bar.classList.toggle('active', rows.length > 0)
    replace(this.bar, rows.length > 0 && this.actions(rows), restoreBox(this.scene.overview, this.snapshot, paths))
  }

  private actions(rows: EntryRow[]): Child {
    const bytes = rows.reduce((sum, row) => sum + row.size, 0)
    const pick = rows.map(({ path }) => baseName(path)).join('/')
    const control = this.scene.downloadControl(this.snapshot, { ...this.folder, size: bytes }, pick)
    return h(
      'div',
      { class: 'actions' },
      h('strong', { role: 'status' }, `${rows.length.toLocaleString()} selected, ${size(bytes)}`),
      h('button', { class: 'button', click: () => this.pick(rows, false) }, 'Clear'),
      encodePath(pick).length > MOST_PICK_LENGTH
        ? h('span', {}, 'That is too many for one download. Select fewer, or download the whole folder.')
        : fill(control, { class: 'button primary' }, [icon('download'), 'Download selection']),
    )
  }
}
