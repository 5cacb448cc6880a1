/** One path in one snapshot. */
import { hasCode, splitPath } from '@larder/core'
import type { EntryRow, Listing } from '../../api.ts'
import { baseName, parentOf } from '../../urls.ts'
import { type Child, fill, h, icon } from '../dom.ts'
import { count, moment, size } from '../format.ts'
import { crumbs, empty, heading, name, notice, snapshotChooser } from '../parts.ts'
import { findSnapshot, links, type Rendered, type Scene } from '../view.ts'
import { fileBody, versionsOf } from './file.ts'
import { folderBody } from './folder.ts'

export async function browse(scene: Scene): Promise<Rendered> {
  const { query, overview, ask } = scene
  const { source, snapshot } = findSnapshot(overview, query.snapshot)
  const names = splitPath(query.path ?? '')
  const path = names.join('/')
  const { page, sort, filter } = query
  const listing = await ask('list', { snapshot: snapshot.id, path, page, sort, filter }).catch((error) => {
    if (hasCode(error, 'NOT_FOUND') && path !== '') return undefined
    throw error
  })

  const steps = ['', ...names]
    .slice(0, -1)
    .map((step, i): [string, string] => [
      step || moment(snapshot.time),
      links.browse(snapshot.id, names.slice(0, i).join('/')),
    ])
  const title = baseName(path) || moment(snapshot.time)
  const body = ({ entry, ...rest }: Listing): Child =>
    entry.type === 'dir' ? folderBody(scene, snapshot.id, { entry, ...rest }) : fileBody(scene, snapshot.id, entry)
  const content = [
    crumbs(source, ...steps),
    heading(
      name(title),
      listing ? factsOf(listing.entry) : [],
      snapshotChooser('Snapshot', source, snapshot, (id) => links.browse(id, path)),
      listing && downloadButton(scene, snapshot.id, listing.entry),
    ),
    // A browser does not show why a download was refused.
    overview.isBackupOnly && notice('This is a backup-only key, so nothing can be downloaded. Use a full key.'),
    path === '' &&
      snapshot.gaps > 0 &&
      notice(`This snapshot is incomplete: ${count(snapshot.gaps, 'entry is', 'entries are')} missing or not whole.`),
    listing
      ? body(listing)
      : empty(
          'Not in this snapshot',
          'Choose another, or ',
          h('a', { class: 'plain', href: links.browse(snapshot.id, parentOf(path)) }, 'go up a folder'),
          '.',
        ),
    !listing && versionsOf(scene, snapshot.id, path),
  ]
  return { title, content, source }
}

function factsOf({ type, size: bytes, files = 0, mtime }: EntryRow): Child[] {
  if (type === 'dir') return [count(files, 'file'), size(bytes)]
  return [type === 'file' && size(bytes), `Modified ${moment(mtime)}`]
}

function downloadButton({ downloadControl }: Scene, snapshot: string, entry: EntryRow): Child {
  if (entry.type !== 'dir' && entry.type !== 'file') return undefined
  const text = entry.type === 'dir' ? 'Download ZIP' : 'Download'
  return fill(downloadControl(snapshot, entry), { class: 'button primary' }, [icon('download'), text])
}
