import { LarderError } from '@larder/core'
import type { RcloneAddress } from './address.ts'

/**
 * `not-found` is rclone's word alone. Some back ends say it of a look-up that was refused or failed, so confirm it
 * before taking anything for absent. `other` may pass.
 */
export type RcloneFailure = 'not-found' | 'is-file' | 'is-folder' | 'denied' | 'full' | 'other'

/** Back ends have no common codes, so their words decide. The first that fits counts. */
const WORDS: [RcloneFailure, RegExp][] = [
  ['not-found', /(^|: )(object|directory) not found$/],
  ['is-file', /is a file not a directory$|: not a directory$/],
  ['is-folder', /is a directory not a file$|is not a regular file$/],
  ['other', /rate.?limit|too.?many.?requests|slow.?down|throttl/i],
  [
    'full',
    /no space left|not enough space|disk (is )?full|quota.?(exceeded|limit.?reached)|over.?quota|insufficient.?(storage|space)|storage.?(full|limit|cap)|SSH_FX_NO_SPACE/i,
  ],
  [
    'denied',
    /(permission|access( is)?).?denied|not permitted|read-only file system|forbidden|unauthori[sz]ed|unable to authenticate|invalid_grant|InvalidAccessKeyId|SignatureDoesNotMatch|AuthenticationFailed|insufficient.?(file)?permission|empty token|key mismatch|key is unknown|x509: /i,
  ],
]

/** rclone answered, and said no. The message is its own, without secrets. */
export class RcloneError extends Error {
  readonly kind: RcloneFailure

  constructor(message: string) {
    super(message)
    this.kind = WORDS.find(([, words]) => words.test(message))?.[0] ?? 'other'
  }
}

/** The error for words of rclone's that no further attempt will change, since its configuration is at fault. */
export function configurationError(words: string, { name, shown }: RcloneAddress): LarderError | undefined {
  const usage = (message: string): LarderError => new LarderError('USAGE', message)
  if (/didn't find section in config file/.test(words)) {
    return usage(
      `rclone knows no remote "${name}", or none of those that it is built on. \`rclone listremotes\` shows the remotes, ` +
        '`rclone config` adds one, and RCLONE_CONFIG names another configuration file.',
    )
  }
  if (/decrypt configuration|password.command/i.test(words)) {
    return usage(
      "rclone's configuration is encrypted, and could not be opened. " +
        'Give its password in RCLONE_CONFIG_PASS, or a command that prints it in RCLONE_PASSWORD_COMMAND.',
    )
  }
  if (
    /didn't find backend|couldn't parse config item|failed to load config file|is it obscured|couldn't decrypt pass/i.test(
      words,
    )
  ) {
    return usage(`rclone cannot use ${shown}: ${words}. Correct it with \`rclone config\`.`)
  }
  return undefined
}
