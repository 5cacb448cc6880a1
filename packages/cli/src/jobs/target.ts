import { type OpenRepository, openRepository } from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import type { CommonFlags } from '../options/shared.ts'
import { givenPassword } from '../password/given.ts'
import { open, withOpening } from '../repository/open.ts'
import { Stores } from '../repository/stores.ts'
import { withEnvFile, withoutPassword } from './environment.ts'
import type { Settings } from './keys.ts'

/** A repository for the length of one job. It is first touched after `before`, which may be what mounts it. */
export class Target {
  readonly flags: CommonFlags
  private stores?: Stores
  private prepared?: Promise<Omit<Context, 'stores'>>
  private opened?: Promise<OpenRepository>

  constructor(
    private readonly settings: Settings,
    private readonly base: Omit<Context, 'stores'>,
  ) {
    // The flags of `run` outrank the file.
    const given = Object.entries(base.flags).filter(([, value]) => value !== undefined)
    this.flags = { ...settings, ...Object.fromEntries(given), repo: settings.repo } as CommonFlags
  }

  /** What a command needs to open it. A password file or command is consulted once. */
  async context(): Promise<Context> {
    this.prepared ??= this.prepare()
    const prepared = await this.prepared
    this.stores ??= new Stores(prepared)
    return { ...prepared, stores: this.stores }
  }

  open(): Promise<OpenRepository> {
    this.opened ??= this.context().then(open)
    return this.opened
  }

  /** For what is not worth a question. `undefined` if a password command could ask one on the terminal. */
  async openUnasked(signal: AbortSignal): Promise<OpenRepository | undefined> {
    if (this.opened) return this.opened

    const { io } = this.base
    const env = await withEnvFile(this.settings['env-file'], io)
    const mayAsk = io.stdin.isTTY && Boolean(this.flags['password-command'] || env.LARDER_PASSWORD_COMMAND)
    if (mayAsk && !this.prepared) return undefined
    return withOpening(await this.context(), (opening) =>
      openRepository({ ...opening, askPassword: undefined, signal }),
    )
  }

  /** It can be opened again. */
  close(): void {
    this.stores?.close()
    this.stores = undefined
    this.opened = undefined
  }

  private async prepare(): Promise<Omit<Context, 'stores'>> {
    const { flags } = this
    const { out } = this.base
    const io = { ...this.base.io, env: await withEnvFile(this.settings['env-file'], this.base.io) }
    const stores = new Stores({ flags, io, out })
    this.stores = stores
    if ('identity' in this.settings || 'recovery-file' in this.settings) return { flags, io, out }

    const env = { ...withoutPassword(io.env), LARDER_PASSWORD: await givenPassword({ flags, io, out, stores }) }
    const rest = { ...flags, 'password-file': undefined, 'password-command': undefined }
    return { flags: rest, io: { ...io, env }, out }
  }
}
