// Joins the declarations that an entry's exports reach into one file, and drops the rest. It reads only what tsc
// writes, where each statement starts a line and all that is inside one is indented.

const STATEMENT_START = /^(?:\/\*\*(?:(?!\*\/).)*\*\/\n)?(?=(?:export|import|declare|interface|type) )/gms
const DECLARATION = /^(?:export )?((?:declare )?(?:abstract )?(?:interface|type|class|function|const) (\w+).*)/s
const LIST = /^(import|export) (?:type )?\{(.*)\} from '(.+)'/s
const STAR = /^(?:import|export) (?:type )?\* (?:as (\w+) )?from '(.+)'/
// Comments and strings are matched only to be passed over. The name of a type starts with a capital.
const REFERENCE =
  /\/\*.*?\*\/|import\(['"](?<from>[^'"]+)['"]\)\.(?<imported>\w+)|'[^'\n]*'|"[^"\n]*"|\b(?<space>\w+)\.(?<member>\w+)|(?<plain>(?<=typeof )\w+|\b[A-Z]\w*)/gs

function parse(text) {
  const module = { declared: new Map(), imported: new Map(), passedOn: new Map(), spaces: new Map(), stars: [] }
  const starts = [...text.matchAll(STATEMENT_START)]
  for (const [index, start] of starts.entries()) {
    const code = text.slice(start.index + start[0].length, starts[index + 1]?.index).trim()
    const [, body, name] = DECLARATION.exec(code) ?? []
    if (name) module.declared.set(name, [...(module.declared.get(name) ?? []), { comment: start[0], body }])
    const [, verb, list = '', from] = LIST.exec(code) ?? []
    for (const [, original, alias = original] of list.matchAll(/(?:type )?(\w+)(?: as (\w+))?/g)) {
      module[verb === 'import' ? 'imported' : 'passedOn'].set(alias, { from, name: original })
    }
    const [, space, whole] = STAR.exec(code) ?? []
    if (space) module.spaces.set(space, whole)
    else if (whole) module.stars.push(whole)
  }
  return module
}

/**
 * `read(file)` gives a file's declarations. `locate(specifier, file)` gives the file that an import names, or
 * `undefined` for a module that users have too.
 */
export function joinDeclarations(entry, { read, locate }) {
  const modules = new Map()
  const names = new Map()
  const statements = []
  const load = (file) => modules.get(file) ?? modules.set(file, parse(read(file))).get(file)

  /** The joined file's name for what `file` exports or declares as `name`. */
  function include(file, name) {
    const { declared, passedOn, stars } = load(file)
    if (passedOn.has(name)) return follow(file, passedOn.get(name))
    if (!declared.has(name)) return stars.reduce((found, from) => found ?? include(locate(from, file), name), undefined)
    const key = `${file} ${name}`
    if (names.has(key)) return names.get(key)
    const joined = [...names.values()].includes(name) ? `${name}$${names.size}` : name
    names.set(key, joined)
    for (const { comment, body } of declared.get(name)) {
      const [, keywords, rest] = new RegExp(`^(.*?)\\b${name}\\b(.*)`, 's').exec(body)
      const rewritten = rest.replace(REFERENCE, (match, ...more) => rename(file, more.at(-1)) ?? match)
      statements.push(comment + keywords + joined + rewritten)
    }
    return joined
  }

  function follow(file, { from, name }) {
    const target = locate(from, file)
    const joined = target ? include(target, name) : `import('${from}').${name}`
    if (!joined) throw new Error(`The library's types need ${name} from ${from} in ${file}, which is not declared.`)
    return joined
  }

  function rename(file, { from, imported: name, space, member, plain }) {
    const { declared, imported, spaces } = load(file)
    if (from) return follow(file, { from, name })
    if (spaces.has(space)) return follow(file, { from: spaces.get(space), name: member })
    if (imported.has(plain)) return follow(file, imported.get(plain))
    return declared.has(plain) ? include(file, plain) : undefined
  }

  const exported = [...load(entry).passedOn.keys()].map((name) => {
    const joined = include(entry, name)
    return `    ${joined === name ? name : `${joined} as ${name}`},\n`
  })
  return `${statements.join('\n')}\nexport {\n${exported.join('')}};\n`
}
