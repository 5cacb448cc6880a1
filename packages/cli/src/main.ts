import manifest from '../../../package.json' with { type: 'json' }
import { Sink } from './output/sink.ts'
import type { Io } from './process/io.ts'
import { runAsProcess } from './process/process.ts'

export { commands } from './commands/index.ts'
export type { Io } from './process/io.ts'

/** Runs one command line and resolves with its exit status. Without `io` it uses, and ends, this process. */
export function main(argv: readonly string[], io?: Io): Promise<number> {
  return io ? start(argv, io) : runAsProcess(argv, start)
}

async function start(argv: readonly string[], io: Io): Promise<number> {
  if (argv[0] !== '--version' && argv[0] !== 'version') {
    const { run } = await import('./dispatch/dispatch.ts')
    return run(argv, io)
  }
  // Answered without loading oclif or the engine.
  const stdout = new Sink(io.stdout, io.signal)
  await stdout.write(`larder ${manifest.version}\n`)
  return stdout.failure ? 1 : 0
}
