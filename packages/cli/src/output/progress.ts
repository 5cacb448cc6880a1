import type { Progress } from '@larder/engine'
import type { OutputStream } from '../process/io.ts'
import { formatBytes, formatCount, formatDuration } from './format.ts'

const ERASE_TO_END = '\x1b[K'
/** The rate is that of the last few seconds, because unchanged files pass far faster than new ones. */
const RATE_WINDOW_MS = 10_000

/** One line on a terminal, redrawn in place. */
export class ProgressLine {
  private readonly stream: OutputStream
  private samples: { at: number; bytes: number }[] = []
  private phase?: string
  private visible = false

  constructor(stream: OutputStream) {
    this.stream = stream
  }

  show(progress: Progress, at = performance.now()): void {
    if (progress.phase !== this.phase) this.samples = []
    this.phase = progress.phase
    this.samples = this.samples.filter((sample) => at - sample.at <= RATE_WINDOW_MS)
    this.samples.push({ at, bytes: progress.bytes })

    const oldest = this.samples[0]!
    const rate = at > oldest.at ? ((progress.bytes - oldest.bytes) * 1000) / (at - oldest.at) : 0
    // The last column stays free, since writing there wraps on some terminals.
    this.stream.write(`\r${progressText(progress, rate, (this.stream.columns || 80) - 1)}${ERASE_TO_END}`)
    this.visible = true
  }

  clear(): void {
    if (this.visible) this.stream.write(`\r${ERASE_TO_END}`)
    this.visible = false
  }
}

/** The fullest wording that fits. `rate` is in bytes a second. */
export function progressText(
  { phase, files, bytes, totalFiles, totalBytes }: Progress,
  rate: number,
  width: number,
): string {
  // A total may be an estimate that the work has passed.
  const allFiles = totalFiles !== undefined && totalFiles >= files ? `/${formatCount(totalFiles)}` : ''
  const allBytes = totalBytes !== undefined && totalBytes >= bytes ? `/${formatBytes(totalBytes)}` : ''
  const speed = rate > 0 ? `${formatBytes(rate)}/s` : ''
  const left = speed && allBytes && `${formatDuration(((totalBytes! - bytes) / rate) * 1000)} left`

  const wordings = [
    [phase, `${formatCount(files)}${allFiles} files`, formatBytes(bytes) + allBytes, speed, left],
    [`${formatCount(files)} files`, formatBytes(bytes), speed, left],
    [formatBytes(bytes), left],
  ].map((parts) => parts.filter(Boolean).join('  '))
  return wordings.find((text) => text.length <= width) ?? wordings.at(-1)!.slice(0, width)
}
