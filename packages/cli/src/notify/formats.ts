/** A notice, as each kind of receiver takes it. File names go only in the body, and never count as markup. */
import { printable } from '@larder/engine'
import { jsonText } from '../output/format.ts'

export const FORMATS = ['json', 'healthchecks', 'ntfy', 'slack'] as const
export const OCCASIONS = ['problem', 'always'] as const

/** An entry of the job key `notify`. */
export interface Receiver {
  /** One of these two is given. */
  url?: string
  variable?: string
  format: (typeof FORMATS)[number]
  on: (typeof OCCASIONS)[number]
}

/** The body of the `json` format. */
export interface Notice {
  job: string
  host: string
  outcome: 'success' | 'incomplete' | 'unfinished' | 'failure' | 'test'
  status: number
  snapshot: string | null
  error: string | null
  warnings: string[]
}

export interface Message {
  /** Goes at the end of the address's path. */
  suffix?: string
  headers: Record<string, string>
  body: string
}

const TEXT = { 'content-type': 'text/plain; charset=utf-8' }
const JSON_TEXT = { 'content-type': 'application/json' }
/** ntfy makes an attachment of more than 4096 bytes. */
const MOST_BYTES = 3500

const HEADLINES: Record<Notice['outcome'], string> = {
  success: 'is done',
  incomplete: 'is incomplete',
  unfinished: 'is unfinished',
  failure: 'failed',
  test: 'can reach you: this is a test',
}

/** A healthy run prints no warning, and a hold or a mass change is told by one. */
export function isProblem({ status, warnings }: Notice): boolean {
  return status !== 0 || warnings.length > 0
}

export function messageFor(format: Receiver['format'], notice: Notice): Message {
  const title = titleOf(notice)
  const text = shortened([title, ...detailsOf(notice)].map(printable).join('\n'))
  switch (format) {
    case 'json':
      return { headers: JSON_TEXT, body: jsonText(notice) }
    case 'healthchecks':
      return { suffix: pingOf(notice), headers: TEXT, body: text }
    case 'ntfy': {
      const priority = isProblem(notice) ? 'high' : 'default'
      return { headers: { ...TEXT, title: headerText(title), priority }, body: text }
    }
    case 'slack': {
      const plain = { mrkdwn: false, link_names: false, unfurl_links: false, unfurl_media: false }
      return { headers: JSON_TEXT, body: JSON.stringify({ text: slackText(text), ...plain }) }
    }
  }
}

function titleOf({ job, host, outcome, warnings }: Notice): string {
  const headline = outcome === 'success' && warnings.length > 0 ? 'has a warning' : HEADLINES[outcome]
  return `Larder job "${job}" on ${host} ${headline}.`
}

function detailsOf({ status, snapshot, error, warnings }: Notice): string[] {
  const lines = error ? [error] : []
  if (status !== 0) lines.push(`Status: ${status}`)
  if (snapshot) lines.push(`Snapshot: ${snapshot}`)
  return [...lines, ...warnings.map((warning) => `Warning: ${warning}`)]
}

/** A test is only logged, so that it cannot pass for a backup. */
function pingOf(notice: Notice): string | undefined {
  if (notice.outcome === 'test') return 'log'
  return isProblem(notice) ? 'fail' : undefined
}

function shortened(text: string): string {
  const { read } = new TextEncoder().encodeInto(text, new Uint8Array(MOST_BYTES))
  return read < text.length ? `${text.slice(0, read)}…` : text
}

/** RFC 2047, for what is not plain ASCII. */
function headerText(text: string): string {
  return /^[ -~]*$/.test(text) ? text : `=?UTF-8?B?${Buffer.from(text).toString('base64')}?=`
}

/** Slack mentions only between angle brackets. Services that copy its format do so at any "@", unless it is cut off. */
function slackText(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;').replaceAll('@', '@\u200b')
}
