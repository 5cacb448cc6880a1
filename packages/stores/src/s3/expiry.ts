import { unescape as percentDecode } from 'node:querystring'
import { printable } from '@larder/core'

/** What to say of `x-amz-expiration`, as in `expiry-date="Sun, 23 Dec 2012 00:00:00 GMT", rule-id="old"`. */
export function expiryWarning(header: string, bucket: string, key: string): string | undefined {
  // Directory buckets send the header with no date.
  const date = /expiry-date="(?:\w+, )?(\d+ \w+ [1-9]\d{3})/.exec(header)?.[1]
  if (!date) return undefined

  const id = /rule-id="([^"]+)"/.exec(header)?.[1]
  const rule = id ? `The lifecycle rule "${printable(percentDecode(id))}"` : 'A lifecycle rule'
  return `${rule} of the bucket "${bucket}" expires ${key} on ${date}. That will destroy this repository, since new snapshots need old data: remove the rule.`
}
