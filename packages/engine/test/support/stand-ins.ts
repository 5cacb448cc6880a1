/** A clock and a log to give to an operation. */

/** Runs ahead of the real one, so that files which a test has just written do not look too fresh to trust. */
export const clockAhead = (milliseconds = 60_000) => ({
  now: () => new Date(Date.now() + milliseconds),
  sleep: async () => {},
})

export function collectingLog() {
  const warnings = []
  const debugs = []
  return {
    warnings,
    debugs,
    warn: (line) => warnings.push(line),
    debug: (line) => debugs.push(line),
  }
}
