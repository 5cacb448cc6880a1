import { lstatSync, readFileSync, writeFileSync } from 'node:fs'
import { LarderError, nameToBytes } from '@larder/engine'
import { isRescuePage, rescuePage } from '@larder/web/rescue'
import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { flag } from '../options/declare.ts'
import { formatBytes, reasonOf } from '../output/format.ts'
import { EXIT, type Status } from '../output/status.ts'

const MOST_PAGE_BYTES = 2 ** 20

export default class RescuePage extends LarderCommand<typeof RescuePage> {
  static override summary = 'Write one HTML file that restores files with only a browser.'
  static override usage = 'rescue-page FILE [FLAGS]'
  static override description =
    'The page holds no secret and is the same for every repository, so this needs no password. Keep it beside a ' +
    'backup, or with the recovery phrase. An earlier rescue page is replaced.'
  static override examples = ['larder rescue-page /media/usb/larder-rescue.html']
  static override args = {
    file: Args.string({ description: 'Where to write it', required: true }),
  }
  static override flags = {
    overwrite: flag.toggle({ summary: 'Replace the file, whatever it holds.' }),
  }

  async run(): Promise<Status> {
    const { file } = this.args
    const path = Buffer.from(nameToBytes(file))
    const page = rescuePage()
    try {
      writeFileSync(path, page, { flag: this.flags.overwrite || isReplaceable(path) ? 'w' : 'wx' })
    } catch (error) {
      throw (error as NodeJS.ErrnoException).code === 'EEXIST'
        ? new LarderError('NOT_EMPTY', `"${file}" exists. Choose another name, or replace it with --overwrite.`)
        : new LarderError('TARGET_FAILED', `Could not write "${file}": ${reasonOf(error)}. Choose another place.`)
    }
    const bytes = Buffer.byteLength(page)
    this.out.json({ path: file, bytes })
    this.out.status(`Wrote ${file} (${formatBytes(bytes)}). Open it in a browser to restore files.`)
    return EXIT.done
  }
}

function isReplaceable(path: Buffer): boolean {
  const standing = lstatSync(path, { throwIfNoEntry: false })
  if (!standing?.isFile() || standing.size > MOST_PAGE_BYTES) return false
  return standing.size === 0 || isRescuePage(readFileSync(path, 'utf8'))
}
