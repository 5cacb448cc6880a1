import '@oclif/core/command'
import { messageOf } from '@larder/engine'
import { Config } from '@oclif/core/config'
import { commands } from '../commands/index.ts'
import { findCommand, parseInput } from '../input/parse.ts'
import { variableAdvice } from '../input/restic.ts'
import { commandHelp, rootHelp } from '../output/help.ts'
import { Output } from '../output/output.ts'
import { EXIT, reportFailure } from '../output/status.ts'
import type { Io } from '../process/io.ts'
import { tuneRuntime } from '../process/tuning.ts'
import { Stores } from '../repository/stores.ts'

/** Runs a command to the end of its output. Every failure ends here. */
export async function run(argv: readonly string[], io: Io): Promise<number> {
  // Loading oclif's Command, above, adds a listener that turns a failed write into a crash.
  if (io.stdout === process.stdout) io.stdout.removeAllListeners('error')

  const out = new Output(io)
  try {
    const status = await dispatch(argv, io, out)
    await out.finish()
    return status
  } catch (error) {
    // What was listed before the failure comes first.
    await out.finish().catch(() => {})
    const status = reportFailure(error, out, io.signal)
    const advice = variableAdvice(messageOf(error), io.env)
    if (advice) out.notice(advice)
    return status
  }
}

async function dispatch(argv: readonly string[], io: Io, out: Output): Promise<number> {
  // Not loaded: loading looks for plugins and themes in the home folder, and Larder has neither.
  const config = Object.assign(new Config({ root: import.meta.dirname }), { bin: 'larder', topicSeparator: ' ' })
  const found = await findCommand(argv[0] === 'help' ? [...argv.slice(1), '--help'] : argv, commands)
  if (!found || found.wantsHelp) {
    out.help(found ? commandHelp(found, config, out.width) : await rootHelp(commands, config, out.width))
    return EXIT.done
  }

  const input = await parseInput(found)
  out.configure(input.flags)
  // Only now: a changed flag voids the compiled code of the built-in modules that are still to load.
  if (io.ownsProcess) tuneRuntime()

  const stores = new Stores({ ...input, io, out })
  try {
    return await new found.command({ ...input, commands, io, out, stores }, config).run()
  } finally {
    stores.close()
  }
}
