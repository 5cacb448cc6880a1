/** Reports in the store. A key tells the subject and the order, so only each subject's last one is ever read. */
import { SEAL_OVERHEAD } from '../crypto/seal.ts'
import { damaged, isLocalFault, LarderError } from '../errors.ts'
import { decodeReport, encodeReport, type Report } from '../format/report.ts'
import { type SourceInfo, sourceKey } from '../format/snapshot.ts'
import { LIMITS } from '../limits.ts'
import { getVerified } from '../read/verified.ts'
import { REQUEST_WIDTH } from '../store.ts'
import { mapLimit } from '../util/async.ts'
import { toHex, utf8 } from '../util/bytes.ts'
import type { Context } from './context.ts'

const FOLDER = 'report/'
const KEY = /^report\/([0-9a-f]{16})-([0-9a-f]{12})-[0-9a-f]{32}$/
/** The most that twelve hex digits hold. */
const MOST_NUMBER = 2 ** 48 - 1
const MOST_LISTINGS = 3

export interface ListedReport {
  key: string
  /** The same for all reports on one source, and for all on checks. */
  tag: string
  /** Orders all the reports of a repository, whatever the clocks say. */
  number: number
  stored: Date
}

export type StoredReport<T extends Report = Report> = T & ListedReport

export interface FoundReports {
  listed: ListedReport[]
  /** The last one on each subject, the last written first. */
  current: StoredReport[]
  /** Those that would be current, and could not be read. */
  faults: (ListedReport & { error: LarderError })[]
}

/** With no source, that of checks. */
export function reportTagOf({ keys }: Pick<Context, 'keys'>, source?: SourceInfo): string {
  return toHex(keys.mac('report', utf8(source ? sourceKey(source) : 'check')).subarray(0, 8))
}

function tagOf(context: Context, report: Report): string {
  return reportTagOf(context, report.kind === 'check' ? undefined : report.source)
}

export function sealReport(context: Context, report: Report, number: number): { key: string; sealed: Uint8Array } {
  const { keys } = context
  const digits = Math.min(number, MOST_NUMBER).toString(16).padStart(12, '0')
  return {
    key: `${FOLDER}${tagOf(context, report)}-${digits}-${toHex(keys.primitives.random(16))}`,
    sealed: keys.sealer('report').seal(encodeReport(report), { level: 3 }),
  }
}

/** The last written first. */
export async function listReports({ store }: Pick<Context, 'store'>): Promise<ListedReport[]> {
  const found: ListedReport[] = []
  for await (const { key, modified } of store.list(FOLDER)) {
    const match = KEY.exec(key)
    if (match) found.push({ key, tag: match[1]!, number: Number.parseInt(match[2]!, 16), stored: modified })
  }
  return found.sort((a, b) => b.number - a.number || +b.stored - +a.stored || (a.key < b.key ? -1 : 1))
}

/** Of a listing: the last report on each subject, and all the others. */
export function splitReports(listed: readonly ListedReport[]): { last: ListedReport[]; superseded: ListedReport[] } {
  const last = new Map<string, ListedReport>()
  const superseded: ListedReport[] = []
  for (const one of listed) {
    if (last.has(one.tag)) superseded.push(one)
    else last.set(one.tag, one)
  }
  return { last: [...last.values()], superseded }
}

/** `undefined` if it is gone. */
export function fetchReport(context: Context, listed: ListedReport): Promise<StoredReport | undefined> {
  const what = `the report ${listed.key}`
  return getVerified(context, listed.key, LIMITS.sealedObject + SEAL_OVERHEAD, (sealed) => {
    const plain = context.keys.sealer('report').open(sealed, { what, limit: LIMITS.sealedObject })
    const report = decodeReport(plain, what)
    if (tagOf(context, report) !== listed.tag) throw damaged(what, 'it does not match its key')
    return { ...report, ...listed }
  })
}

/** One that is gone by the time it is read has a successor, which another listing shows. */
export async function findReports(context: Context): Promise<FoundReports> {
  for (let listings = 1; ; listings++) {
    const listed = await listReports(context)
    const faults: FoundReports['faults'] = []
    let hasVanished = false

    const read = await mapLimit(splitReports(listed).last, REQUEST_WIDTH, async (one) => {
      try {
        const report = await fetchReport(context, one)
        if (report) return [report]
        hasVanished = true
        faults.push({ ...one, error: new LarderError('UNREADABLE', `The report ${one.key} is listed, but gone.`) })
      } catch (error) {
        if (!isLocalFault(error)) throw error
        faults.push({ ...one, error })
      }
      return []
    })
    if (!hasVanished || listings === MOST_LISTINGS) return { listed, current: read.flat(), faults }
  }
}
