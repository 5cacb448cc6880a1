import type { Context } from '../dispatch/command.ts'
import type { Values } from '../options/declare.ts'
import type { setupFlags } from '../options/setup.ts'
import type { Status } from '../output/status.ts'
import type { Io } from '../process/io.ts'
import type { JobsText } from './jobs-text.ts'
import type { Questions } from './questions.ts'

/** Runs another of Larder's commands in this process. */
export type RunCommand = (name: string, input: { args: object; flags: object }, io: Io) => Promise<Status>

export interface SetupContext extends Context {
  readonly flags: Context['flags'] & Values<typeof setupFlags>
  readonly runCommand: RunCommand
}

/** What each step of `setup` works with. */
export interface Session extends SetupContext {
  readonly ask: Questions
  readonly jobsFile: JobsText
}
