import { once } from 'node:events'
import { resolve } from 'node:path'
import { begin, NATIVE_CODEC, throwIfAborted } from '@larder/engine'
import { serve } from '@larder/web/server'
import { LarderCommand } from '../dispatch/command.ts'
import { parsePort } from '../input/values.ts'
import { jobsFileIfAny } from '../jobs/location.ts'
import { flag } from '../options/declare.ts'
import { asOfFlags } from '../options/versions.ts'
import { EXIT, type Status } from '../output/status.ts'
import { openBrowser } from '../process/browser.ts'
import { withRepository } from '../repository/named.ts'
import { open } from '../repository/open.ts'

export default class Serve extends LarderCommand<typeof Serve> {
  static override summary = 'Browse the snapshots in a web browser, or mount them over WebDAV.'
  static override usage = 'serve [FLAGS]'
  static override description =
    'The server only reads, listens on 127.0.0.1 alone, and runs until Ctrl-C. Its addresses hold a random token: ' +
    'whoever on this machine has one can read every file.'
  static override examples = ['larder serve --open', 'larder serve --port 8484 --json']
  static override flags = {
    port: flag.value({
      helpValue: 'PORT',
      parse: parsePort,
      summary: 'The port to listen on. By default any free one.',
      detail: 'It is on 127.0.0.1.',
    }),
    open: flag.toggle({ summary: 'Open the page in a browser.' }),
    ...asOfFlags,
  }

  async run(): Promise<Status> {
    const { flags, io, out } = this
    const { signal } = io
    const context = await withRepository(this)
    const { repo } = begin(await open(context), { signal })
    const repoFlags = context === this ? this.flagsOfLocation(repo.store.location) : this.flagsOfSaved()
    if (flags['as-of']) repoFlags.push(['--as-of', flags['as-of'].toISOString()])
    const server = await serve(repo, {
      port: flags.port ?? 0,
      codec: NATIVE_CODEC,
      repoFlags,
    })
    try {
      throwIfAborted(signal)
      const { url, webdavUrl } = server
      out.json({ url, webdavUrl })
      if (!flags.json) for (const line of [`Browse:  ${url}`, `WebDAV:  ${webdavUrl}`]) out.line(line)
      out.status('Press Ctrl-C to stop.')
      if (flags.open) openBrowser(server.oneTimeUrl(), io.env)
      await once(signal, 'abort')
    } finally {
      await server.close()
    }
    return EXIT.interrupted
  }

  /** For the restore command that the page shows. Nothing that unlocks the repository is among them. */
  private flagsOfLocation(location: string): [string, string][] {
    const endpoint = this.flags['s3-endpoint']
    const flags: [string, string][] = [['--repo', location]]
    if (endpoint && location.startsWith('s3://')) flags.push(['--s3-endpoint', endpoint])
    return flags
  }

  /** A repository of the jobs file goes by its name, which brings its credentials along. */
  private flagsOfSaved(): [string, string][] {
    const { flags, io } = this
    const name = flags.repo ?? io.env.LARDER_REPO
    const config: [string, string] = ['--config', resolve(jobsFileIfAny(flags.config, io.env)!)]
    return name ? [config, ['--repo', name]] : [config]
  }
}
