/** The questions of `setup`. With `--yes`, each gets its usual answer. */
import { join } from 'node:path'
import { hasCode, LarderError, printable } from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { usageError } from '../output/status.ts'
import { askLine } from '../password/prompt.ts'

export class Questions {
  constructor(
    private readonly context: Context,
    readonly isAsking: boolean,
  ) {}

  /** A paragraph that leads up to a question. */
  explain(...lines: string[]): void {
    if (!this.isAsking) return
    for (const line of ['', ...lines]) this.context.out.notice(line)
  }

  async text(question: string, usual = ''): Promise<string> {
    const answer = await this.line(usual ? `${question} [${usual}]: ` : `${question}: `, false)
    return answer.trim() || usual
  }

  secret(question: string): Promise<string> {
    return this.line(`${question}: `, true)
  }

  /** A path is taken as a shell would: dragged into a terminal, it comes with quotes or backslashes. */
  async path(question: string, usual = ''): Promise<string> {
    const answer = await this.text(question, usual)
    if (answer === usual) return usual

    const unescaped = process.platform === 'win32' ? answer : answer.replace(/\\([ ()&'])/g, '$1')
    const path = /^(["'])(.*)\1$/.exec(answer)?.[2] ?? unescaped
    const home = homeOf(this.context)
    const start = /^(~|\$HOME)(?=[/\\]|$)/.exec(path)?.[0]
    return home && start ? join(home, path.slice(start.length)) : path
  }

  yesOrNo(question: string, usual: boolean): Promise<boolean> {
    return this.until(async () => {
      const answer = (await this.line(`${question} ${usual ? '[Y/n]' : '[y/N]'} `, false)).trim()
      if (!/^(y|yes|n|no|)$/i.test(answer)) throw usageError('Answer y or n.')
      return answer === '' ? usual : /^y/i.test(answer)
    })
  }

  /** Says what was wrong, and lets `attempt` ask again. Without a person to ask, the first failure is final. */
  async until<T>(attempt: (isRetry: boolean) => Promise<T>): Promise<T> {
    for (let isRetry = false; ; isRetry = true) {
      try {
        return await attempt(isRetry)
      } catch (error) {
        const isStopped = this.context.io.signal.aborted || hasCode(error, 'INTERRUPTED')
        if (!this.isAsking || isStopped || !(error instanceof LarderError)) throw error
        this.context.out.error(error.message)
      }
    }
  }

  private async line(prompt: string, isHidden: boolean): Promise<string> {
    if (!this.isAsking) return ''
    await this.context.out.finish()
    const answer = await askLine(this.context.io, printable(prompt), { isHidden })
    if (answer === undefined) throw new LarderError('INTERRUPTED', 'Stopped. Run "larder setup" again to finish.')
    return answer
  }
}

export function homeOf({ io }: Pick<Context, 'io'>): string | undefined {
  return io.env.HOME || io.env.USERPROFILE
}
