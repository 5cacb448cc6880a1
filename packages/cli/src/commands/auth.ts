import { gdriveSignIn, parseGdriveClient } from '@larder/engine'
import * as Args from '@oclif/core/args'
import { LarderCommand } from '../dispatch/command.ts'
import { parsePort } from '../input/values.ts'
import { flag } from '../options/declare.ts'
import { networkOf, tokenFileFlag } from '../options/gdrive.ts'
import { EXIT, type Status, usageError } from '../output/status.ts'
import { openBrowser } from '../process/browser.ts'
import { loadSignIn, prepareFolder, readCredentials, saveSignIn, tokenPath } from '../sources/gdrive-token.ts'

export default class Auth extends LarderCommand<typeof Auth> {
  static override summary = 'Sign in to Google Drive.'
  static override usage = 'auth gdrive [FLAGS]'
  static override description =
    'You need an OAuth client of your own, of the type "Desktop app", from the Google Cloud console. Publish its app: ' +
    'while that is in "Testing", every sign-in dies after 7 days. Larder asks only for the right to read.'
  static override examples = [
    'larder auth gdrive --client ~/Downloads/client_secret.json',
    'larder auth gdrive --client client_secret.json --port 8765 --no-browser',
    'larder auth gdrive',
  ]
  static override args = {
    service: Args.string({ description: 'The service to sign in to', options: ['gdrive'], required: true }),
  }
  static override flags = {
    client: flag.value({
      helpValue: 'FILE',
      summary: "The OAuth client's JSON file. By default, the client of the last sign-in.",
      detail: 'It must be a "Desktop app" client.',
    }),
    port: flag.value({
      parse: parsePort,
      helpValue: 'PORT',
      summary: 'Wait for the browser on this port of 127.0.0.1, so that SSH can forward it.',
      detail: 'By default any free one.',
    }),
    'no-browser': flag.toggle({ summary: 'Only print the address.' }),
    'gdrive-token-file': tokenFileFlag,
  }

  async run(): Promise<Status> {
    const { flags, io, out } = this
    const tokenFile = tokenPath(flags['gdrive-token-file'], io.env)
    if (tokenFile === '-') throw usageError('The sign-in is a secret and is never printed: name a file for it.')

    // Read even with --client, so that a file that holds something else is not overwritten.
    const previous = await loadSignIn(tokenFile, io)
    const client = flags.client ? await readCredentials('client file', flags.client, parseGdriveClient, io) : previous
    if (!client) {
      throw usageError(
        'The first sign-in needs --client FILE: in the Google Cloud console, create an OAuth client of the type "Desktop app" and download its JSON.',
      )
    }
    await prepareFolder(tokenFile)

    const onAddress = (address: string): void => {
      out.notice('Open this address in a browser, and allow access:')
      out.notice(address)
      if (!flags['no-browser'] && io.stderr.isTTY && io.stdin.isTTY) openBrowser(address, io.env)
    }
    const network = { ...networkOf(flags), env: io.env, signal: io.signal, log: out }
    await saveSignIn(tokenFile, await gdriveSignIn({ ...network, client, port: flags.port, onAddress }))

    out.json({ tokenFile })
    out.status(`Signed in to Google Drive. The sign-in is kept in ${tokenFile}.`)
    if (io.env.LARDER_GDRIVE_ACCESS_TOKEN) out.warn('LARDER_GDRIVE_ACCESS_TOKEN is set: unset it to use this sign-in.')
    return EXIT.done
  }
}
