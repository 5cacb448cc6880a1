import { LarderError } from '@larder/core'
import { FOLDER, NATIVE, SHORTCUT } from './item.ts'

export interface Format {
  extension: string
  mimeType: string
}

/** From the MIME type of a Google document to what it is saved as. */
export type Formats = ReadonlyMap<string, Format>

const OFFICE = 'application/vnd.openxmlformats-officedocument.'
const OPEN = 'application/vnd.oasis.opendocument.'
const pdf = 'application/pdf'
const txt = 'text/plain'
const zip = 'application/zip'

/** The first of each is the default. */
const CHOICES: Record<string, Record<string, string>> = {
  document: {
    docx: `${OFFICE}wordprocessingml.document`,
    odt: `${OPEN}text`,
    rtf: 'application/rtf',
    pdf,
    txt,
    html: 'text/html',
    zip,
    epub: 'application/epub+zip',
    md: 'text/markdown',
  },
  spreadsheet: {
    xlsx: `${OFFICE}spreadsheetml.sheet`,
    ods: `${OPEN}spreadsheet`,
    pdf,
    zip,
    csv: 'text/csv',
    tsv: 'text/tab-separated-values',
  },
  presentation: { pptx: `${OFFICE}presentationml.presentation`, odp: `${OPEN}presentation`, pdf, txt },
  drawing: { svg: 'image/svg+xml', pdf, png: 'image/png', jpeg: 'image/jpeg', jpg: 'image/jpeg' },
  script: { json: `${NATIVE}script+json` },
  vid: { mp4: 'video/mp4' },
}

export function chooseFormats(wanted: Record<string, string> = {}): Formats {
  for (const [kind, extension] of Object.entries(wanted)) {
    if (!Object.hasOwn(CHOICES, kind)) {
      const kinds = Object.keys(CHOICES).join(', ')
      throw new LarderError('USAGE', `"${kind}" is not a kind of Google document. Choose from ${kinds}.`)
    }
    if (!Object.hasOwn(CHOICES[kind]!, extension)) {
      const choices = Object.keys(CHOICES[kind]!).join(', ')
      throw new LarderError('USAGE', `A ${kind} cannot be exported as "${extension}". Choose from ${choices}.`)
    }
  }

  return new Map(
    Object.entries(CHOICES).map(([kind, choices]) => {
      const extension = wanted[kind] ?? Object.keys(choices)[0]!
      return [NATIVE + kind, { extension, mimeType: choices[extension]! }]
    }),
  )
}

const EXTENSIONS = new Map(
  Object.values(CHOICES)
    .flatMap((choices) => Object.entries(choices))
    .map(([extension, mimeType]) => [mimeType, extension]),
)
/** Of the formats that Drive offers for another kind, those that lose least. */
const PREFERRED = [zip, pdf, 'image/png', ...EXTENSIONS.keys()]

/** Adds the other kinds that `about.exportFormats` lists, such as Forms, Sites and Jamboards. */
export function withOffered(chosen: Formats, offered: Record<string, unknown>): Formats {
  const formats = new Map(chosen)
  for (const kind of Object.keys(offered).sort()) {
    const targets = offered[kind]
    const isDocument = kind.startsWith(NATIVE) && kind !== FOLDER && kind !== SHORTCUT
    if (!isDocument || formats.has(kind) || !Array.isArray(targets)) continue
    const mimeType = PREFERRED.find((each) => targets.includes(each))
    if (mimeType) formats.set(kind, { extension: EXTENSIONS.get(mimeType)!, mimeType })
  }
  return formats
}
