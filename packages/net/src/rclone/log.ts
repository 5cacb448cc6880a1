/** A line of rclone's log. */
export interface RcloneLogEntry {
  /** Such as `error`. Absent for what is no JSON, as when it cannot start. */
  level?: string
  message: string
  /** What it is about, which for a file or folder is its path. */
  object?: string
}

const PREFIX = /^[\d/]+ [\d:.]+ ([A-Z]+ ?: )?/

export function parseLogLine(line: string): RcloneLogEntry {
  try {
    const { level, msg, object } = JSON.parse(line)
    if (typeof msg === 'string') return { level, message: msg, object }
  } catch {
    // It is plain text.
  }
  return { message: line.replace(PREFIX, '') }
}
