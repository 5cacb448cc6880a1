/** What people who come from restic type. A name works if it means just what one of ours does, and else gets advice. */

/** By command, and `*` for all. A command's own entry comes first. */
type ByCommand = Record<string, Record<string, string>>

export const SAME_COMMANDS: Record<string, string> = { dump: 'cat' }

export const SAME_FLAGS: ByCommand = {
  '*': { '--host': 'account', '-H': 'account', '-x': 'one-file-system' },
  backup: { '-f': 'force', '--skip-if-unchanged': 'skip-unchanged' },
  forget: {
    '-l': 'keep-last',
    '-H': 'keep-hourly',
    '-d': 'keep-daily',
    '-w': 'keep-weekly',
    '-m': 'keep-monthly',
    '-y': 'keep-yearly',
  },
}

const NO_LOCKS = 'Larder takes no locks, so leave it out.'
const NO_CACHE = 'Larder keeps no cache, so leave it out.'
const NOT_NEEDED = 'Larder has no such setting, so leave it out.'
const COPY =
  'Name the repository to read with --repo, and the one to write with --to. Its password goes in --to-password-file.'

const COMMAND_ADVICE: Record<string, string> = {
  unlock: 'Larder takes no locks, so there is nothing to unlock, even after a crash.',
  cache: 'Larder keeps no cache, so there is nothing to clean.',
  tag: 'Use "larder edit" with --add-tag or --remove-tag.',
  rewrite: 'Use "larder edit" with --exclude. It replaces the snapshots that it changes.',
  recover: 'Use "larder snapshots --unfinished" for a backup that stopped, or "larder undelete" in a versioned bucket.',
  'rebuild-index': 'Use "larder repair".',
  migrate: 'Larder reads every format that it has written, so there is nothing to migrate.',
  generate: 'Use "larder completion".',
  version: 'Use "larder --version".',
  'self-update': 'Update Larder in the way that you installed it.',
  features: 'Larder has no features to switch on.',
  options: 'Every option is a flag, which "larder COMMAND --help" lists.',
}

/** A key may hold several names. */
const FLAG_ADVICE: ByCommand = {
  '*': {
    '-p': 'Use --password-file.',
    '--repository-file': 'Use --repo or LARDER_REPO, or name the repository in the jobs file.',
    '--no-lock --retry-lock': NO_LOCKS,
    '--cache-dir --no-cache --cleanup-cache --with-cache': NO_CACHE,
    '-o --option': 'Each option is a flag of its own, such as --connections or --s3-storage-class.',
    '--cacert': 'Name the certificate in the variable NODE_EXTRA_CA_CERTS.',
    '--insecure-tls': "Trust the server's certificate instead, by naming it in the variable NODE_EXTRA_CA_CERTS.",
    '--insecure-no-password': 'A repository made by "larder init --no-password" opens without a flag.',
    '--stuck-request-timeout': 'Use --idle-timeout, in seconds.',
    '--compression': 'Give it to "larder backup".',
    '--path': 'Use --source-path to choose snapshots by what was backed up.',
    '--key-hint --no-extra-verify --http-user-agent --compact --human-readable': NOT_NEEDED,
  },
  init: {
    '--copy-chunker-params --from-repo': 'Use "larder copy --to NEW --init".',
    '--repository-version': NOT_NEEDED,
  },
  backup: {
    '--path': 'Name the paths with no flag, as in "larder backup ~/Documents".',
    '--stdin-filename': 'Give the name to --stdin, as in "--stdin dump.sql".',
    '--stdin-from-command': 'Use "--command NAME -- PROGRAM ARGUMENTS".',
    '--files-from-raw --files-from-verbatim': 'Use --files-from, which takes a path on each line, or between NULs.',
    '--ignore-ctime': 'Use --ignore-inode, which judges change by size and mtime alone.',
    '--parent -g --group-by': 'Larder compares with the last snapshot of the same source. --force reads everything.',
    '--use-fs-snapshot': "Make the shadow copy in a job's hook, and back it up with --as-path.",
    '--no-scan --read-concurrency --with-atime': NOT_NEEDED,
  },
  snapshots: {
    '-c': NOT_NEEDED,
    '--latest --last -g --group-by': '"larder status" shows the last backup of each source.',
  },
  ls: { '-s --sort --reverse --ncdu': 'Sort the output of --json, or see the largest files with "larder stats".' },
  cat: { '-a --archive -t --target': 'Use "larder restore --path PATH" with --tar, --zip or --target.' },
  restore: {
    '-i --iinclude --include-file --iinclude-file': 'Use --include for each pattern, or --path for each path.',
    '--verify': 'Larder verifies all that it restores, so leave it out.',
    '--sparse --exclude-xattr --include-xattr': NOT_NEEDED,
  },
  diff: { '--metadata': NOT_NEEDED },
  find: { '-s --snapshot -N --newest -O --oldest': 'Narrow the search with --account, --job, --source-path or --tag.' },
  stats: { '--mode': NOT_NEEDED },
  forget: {
    '-g': 'Use --group-by, where a host is "account".',
    '-c': NOT_NEEDED,
    '--keep-within-hourly': keepAdvice('hourly', 'hours'),
    '--keep-within-daily': keepAdvice('daily', 'days'),
    '--keep-within-weekly': keepAdvice('weekly', 'weeks'),
    '--keep-within-monthly': keepAdvice('monthly', 'months'),
    '--keep-within-yearly': keepAdvice('yearly', 'years'),
    '--unsafe-allow-remove-all': 'Name the snapshots to remove by their ids.',
  },
  prune: {
    '--repack-uncompressed': 'Use --recompress.',
    '--repack-small --repack-smaller-than': 'Prune always merges packs under a quarter of --pack-size.',
    '--repack-cacheable-only': 'Use --max-repack-size to limit what is rewritten.',
  },
  check: { '--read-data-subset': 'Use --read-data-percent, as in "--read-data-percent 5".' },
  edit: {
    '--add --remove --set': 'Use --add-tag and --remove-tag.',
    '--forget': 'An edit always replaces the snapshot.',
  },
  copy: { '--from-repo --from-repository-file --from-password-file --from-password-command --repo2': COPY },
}

/** restic's variables lead to restic's repository, so Larder does not take them for its own. */
const OUR_VARIABLES = {
  RESTIC_REPOSITORY: 'LARDER_REPO',
  RESTIC_REPOSITORY_FILE: 'LARDER_REPO',
  RESTIC_PASSWORD: 'LARDER_PASSWORD',
  RESTIC_PASSWORD_FILE: 'LARDER_PASSWORD_FILE',
  RESTIC_PASSWORD_COMMAND: 'LARDER_PASSWORD_COMMAND',
  B2_ACCOUNT_ID: 'B2_APPLICATION_KEY_ID',
  B2_ACCOUNT_KEY: 'B2_APPLICATION_KEY',
}

function keepAdvice(rule: string, periods: string): string {
  return `Use --keep-${rule} N, which keeps a snapshot for each of the last N ${periods} that have one.`
}

/** Our flags by restic's spellings, such as `-H`. The command may lack some of them. */
export function sameFlags(command: string): Record<string, string> {
  return { ...SAME_FLAGS['*'], ...SAME_FLAGS[command] }
}

export function commandAdvice(name: string): string | undefined {
  return Object.hasOwn(COMMAND_ADVICE, name) ? COMMAND_ADVICE[name] : undefined
}

export function flagAdvice(command: string, spelling: string): string | undefined {
  const rows = [FLAG_ADVICE[command], FLAG_ADVICE['*']].flatMap((table) => Object.entries(table ?? {}))
  return rows.find(([names]) => names.split(' ').includes(spelling))?.[1]
}

/** For an error that asks for one of our variables, while restic's is set in its place. */
export function variableAdvice(message: string, env: Record<string, string | undefined>): string | undefined {
  const asked: string[] = message.match(/\b(LARDER_REPO|LARDER_PASSWORD|B2_APPLICATION_KEY)\b/g) ?? []
  for (const [theirs, ours] of Object.entries(OUR_VARIABLES)) {
    const isAsked = asked.some((name) => ours.startsWith(name))
    if (isAsked && env[theirs] && !env[ours]) return `${theirs} is set, but that is restic's. Larder reads ${ours}.`
  }
  return undefined
}
