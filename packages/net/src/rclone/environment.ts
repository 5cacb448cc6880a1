import type { Env } from '../proxy.ts'

/** These say where rclone's configuration is, and how to reach the network. */
const HARMLESS = new RegExp(
  '^RCLONE_(CONFIG(_.+)?|PASSWORD_COMMAND|CACHE_DIR|TEMP_DIR|CA_CERT|CLIENT_(CERT|KEY|PASS)|NO_CHECK_CERTIFICATE|' +
    'BIND|BWLIMIT|TPSLIMIT(_BURST)?|CONTIMEOUT|DISABLE_HTTP2|DSCP|USER_AGENT|USE_COOKIES|HEADER)$',
)

/** Larder's own secrets, and what would make rclone listen on systemd's sockets or log to its journal. */
const NOT_FOR_RCLONE = /^(LARDER_|LISTEN_(FDS|PID|FDNAMES)$|NOTIFY_SOCKET$|JOURNAL_STREAM$)/

/**
 * The environment for rclone. Each of its flags can be set by a variable, among them filters, `--dry-run` and
 * `--rc-no-auth`, and every version adds more. So only those pass that are known to be harmless, or belong to a back end.
 */
export async function rcloneEnvironment(
  env: Env,
  listBackEnds: (env: Env) => Promise<string[]>,
): Promise<Record<string, string | undefined>> {
  const kept: Record<string, string | undefined> = {}
  const doubtful: string[] = []
  for (const [name, value] of Object.entries(env)) {
    const upper = name.toUpperCase()
    if (value === undefined || NOT_FOR_RCLONE.test(upper)) continue
    if (/^_?RCLONE_/.test(upper) && !HARMLESS.test(upper)) doubtful.push(name)
    else kept[name] = value
  }
  if (doubtful.length === 0) return kept

  const prefixes = (await listBackEnds(kept)).map((backEnd) => `RCLONE_${backEnd.toUpperCase()}_`)
  for (const name of doubtful) {
    if (prefixes.some((prefix) => name.toUpperCase().startsWith(prefix))) kept[name] = env[name]
  }
  return kept
}
