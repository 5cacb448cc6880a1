export interface RemoteSourceOptions {
  /** What ssh or rclone runs with. By default `process.env`. */
  env?: Readonly<Record<string, string | undefined>>
  /** As for a store. */
  connections?: number
  limitDownload?: number
  idleMs?: number
  retryForMs?: number
  /** @internal Stands for every wait. */
  sleep?(milliseconds: number): Promise<void>
}

export interface SftpSourceOptions extends RemoteSourceOptions {
  /** Stands for `ssh` and its options. By default `LARDER_SSH_COMMAND`. */
  sshCommand?: string
}
