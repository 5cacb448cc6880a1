import { tmpdir } from 'node:os'
import { messageOf } from '../lib/errors.js'
import { compare } from './compare.js'
import { drive } from './drive.js'
import { cases, growth } from './growth.js'
import { importing } from './import.js'
import { requests } from './requests.js'
import { scale, scaleCases } from './scale.js'
import { sftp } from './sftp.js'
import { tools } from './tools.js'
import { workloads } from './workloads.js'

const HELP = `Usage: scripts/bench [compare|growth|scale|requests|sftp|import|drive] …

Each benchmark prints a Markdown table. Run \`npm run build\` first, and install Debian's time.
For an S3 server, run eval "$(scripts/s3-server start DIR)".

scripts/bench [compare] [OPTIONS]
  Times Larder beside restic and Borg. Needs Debian's restic, borgbackup and linux-source-6.1,
  and about 8 GB of disk. The workload "s3" needs the S3 server.

  --workloads LIST  ${Object.keys(workloads).join(',')} (default: all)
  --tools LIST      ${Object.keys(tools).join(',')} (default: all)
  --repeat N        runs of each; the table gives the median (default: 3)
  --tree DIR        the tree for "linux", which is copied (default: unpack linux-source-6.1)
  --random-mib N    the size of each of the four files of "random" (default: 512)
  --work DIR        where repositories and restores go (default: ${tmpdir()})
  --json FILE       also write every measurement there
  --chart FILE      also draw the times there, as SVG

scripts/bench growth [${Object.keys(cases).join('|')}]…
  Shows how time and memory grow with the source and the repository (default: every case).

scripts/bench scale [${Object.keys(scaleCases).join('|')} [COUNT]]
  Counts what a run costs beside COUNT files or blobs (default: every case). "files" needs the S3 server,
  and the others 5 GB of disk and of memory, or 8 for "small-blobs".

scripts/bench requests TREE [larder|restic]
  Counts what each tool asks of the S3 server, from a cold start (default: both tools).

scripts/bench import TREE [SNAPSHOTS]
  Has restic save nearly equal snapshots of a copy of the tree, and imports one and then all (default: 20).

scripts/bench sftp TREE [--delay MS] [--repeat N] [--cut-every SECONDS]
  Times Larder beside restic 0.18 against OpenSSH's server, with a delay added to each round trip
  (default: 50 ms, and the median of 3 runs). Every restore is compared with the tree. With
  --cut-every, Larder alone runs once, while all its connections are cut that often.

scripts/bench drive [FILES] [LARGE_FILE_MIB]
  Backs up a Google Drive from the tests' stand-in, and shows peak memory and API calls.
  Needs room for the large file (default: 100000 files, one of them of 2048 MiB).`

/** @type {Record<string, (args: string[]) => void | Promise<void>>} */
const benchmarks = { compare, growth, scale, requests, sftp, import: importing, drive }

/** @param {string[]} args */
async function main(args) {
  if (args.includes('--help') || args.includes('-h')) return console.log(HELP)
  if (args.length === 0 || args[0].startsWith('-')) return compare(args)

  const [name, ...rest] = args
  if (!Object.hasOwn(benchmarks, name)) {
    throw new Error(`There is no benchmark "${name}". Choose from ${Object.keys(benchmarks).join(', ')}.`)
  }
  await benchmarks[name](rest)
}

// Ctrl-C also ends the tool that is running, which fails its step. Either way, the temporary folders are removed.
process.on('SIGINT', () => process.exit(130))

try {
  await main(process.argv.slice(2))
} catch (error) {
  console.error(`bench: ${messageOf(error)}`)
  process.exitCode = 1
}
