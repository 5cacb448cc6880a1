import { X509Certificate } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls'
import { messageOf } from '@larder/core'
import type { AdapterContext } from '../remote/adapter.ts'

/** Trusts the certificates in a PEM file as well as Node's own, since the variable may be set for another service. */
export async function trusting(path: string, { env, log }: AdapterContext): Promise<SecureContext | undefined> {
  let bundle: string
  try {
    bundle = await readFile(path, 'utf8')
    // TLS would pass over what is no certificate without a word.
    new X509Certificate(bundle)
  } catch (error) {
    log.warn(
      `AWS_CA_BUNDLE or ca_bundle must name a PEM file of certificates, so ${path} is not used (${messageOf(error)}).`,
    )
    return undefined
  }

  // Node has already warned of a file that it cannot read.
  const extra = env.NODE_EXTRA_CA_CERTS ? await readFile(env.NODE_EXTRA_CA_CERTS, 'utf8').catch(() => '') : ''
  return createSecureContext({ ca: [...rootCertificates, extra, bundle] })
}
