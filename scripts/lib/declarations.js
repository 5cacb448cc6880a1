// Joins the declarations that an entry's exports reach into one file, and drops the rest. It reads only what tsc
// writes, where each statement starts a line and all that is inside one is indented.

const STATEMENT_START = /^(?:\/\*\*(?:(?!\*\/).)*\*\/\n)?(?=(?:export|import|declare|interface|type) )/gms
const DECLARATION = /^(?:export )?((?:declare )?(?:abstract )?(?:interface|type|class|function|const) (\w+).*)/s
const LIST = /^(import|export) (?:type )?\{(.*)\} from '(.+)'/s
const STAR = /^(?:import|export) (?:type )?\* (?:as (\w+) )?from '(.+)'/
// Comments and strings are matched only to be passed over. The name of a type starts with a capital.
const REFERENCE =
  /\/\*.*?\*\/|import\(['"](?<from>[^'"]+)['"]\)\.(?<imported>\w+)|'[^'\n]*'|"[^"\n]*"|\b(?<space>\w+)\.(?<member>\w+)|(?<plain>(?<=typeof )\w+|\b[A-Z]\w*)/gs

/** @typedef {{ from: string, name: string }} Origin A name, and the specifier of the module that has it. */

/**
 * @typedef {object} Module
 * @property {Map<string, { comment: string, body: string }[]>} declared Overloads share a name.
 * @property {Map<string, Origin>} imported
 * @property {Map<string, Origin>} reexported
 * @property {Map<string, string>} namespaces The specifier of each `* as name`.
 * @property {string[]} stars The specifier of each `export *`.
 */

/** @param {string} text */
function parse(text) {
  /** @type {Module} */
  const module = { declared: new Map(), imported: new Map(), reexported: new Map(), namespaces: new Map(), stars: [] }
  const starts = [...text.matchAll(STATEMENT_START)]
  for (const [index, start] of starts.entries()) {
    const code = text.slice(start.index + start[0].length, starts[index + 1]?.index).trim()
    addStatement(module, code, start[0])
  }
  return module
}

/**
 * @param {Module} module
 * @param {string} code
 * @param {string} comment
 */
function addStatement(module, code, comment) {
  const declaration = DECLARATION.exec(code)
  if (declaration) {
    const [, body, name] = declaration
    const earlier = module.declared.get(name) ?? []
    module.declared.set(name, [...earlier, { comment, body }])
  }

  const list = LIST.exec(code)
  if (list) {
    const [, verb, members, from] = list
    const origins = verb === 'import' ? module.imported : module.reexported
    for (const [, name, alias] of members.matchAll(/(?:type )?(\w+)(?: as (\w+))?/g)) {
      origins.set(alias ?? name, { from, name })
    }
  }

  const star = STAR.exec(code)
  if (star) {
    const [, namespace, from] = star
    if (namespace) module.namespaces.set(namespace, from)
    else module.stars.push(from)
  }
}

/**
 * `read(file)` gives a file's declarations. `locate(specifier, file)` gives the file that an import names, or
 * `undefined` for a module that users have too.
 * @param {string} entry
 * @param {{ read(file: string): string, locate(specifier: string, file: string): string | undefined }} files
 */
export function joinDeclarations(entry, { read, locate }) {
  /** @type {Map<string, Module>} */
  const modules = new Map()
  /** @type {Map<string, string>} */
  const names = new Map()
  /** @type {string[]} */
  const statements = []

  /** @param {string} file */
  function load(file) {
    const module = modules.get(file) ?? parse(read(file))
    modules.set(file, module)
    return module
  }

  /**
   * The joined file's name for what `file` exports or declares as `name`.
   * @param {string} file
   * @param {string} name
   * @returns {string | undefined}
   */
  function include(file, name) {
    const { declared, reexported } = load(file)
    const origin = reexported.get(name)
    if (origin) return follow(file, origin)

    const declarations = declared.get(name)
    if (!declarations) return includeFromStars(file, name)

    const key = `${file} ${name}`
    if (names.has(key)) return names.get(key)
    const joined = [...names.values()].includes(name) ? `${name}$${names.size}` : name
    names.set(key, joined)

    for (const { comment, body } of declarations) {
      const at = body.search(new RegExp(`\\b${name}\\b`))
      const rest = body.slice(at + name.length)
      const rewritten = rest.replace(REFERENCE, (match, ...more) => rename(file, more.at(-1)) ?? match)
      statements.push(comment + body.slice(0, at) + joined + rewritten)
    }
    return joined
  }

  /**
   * @param {string} file
   * @param {string} name
   */
  function includeFromStars(file, name) {
    for (const from of load(file).stars) {
      const target = locate(from, file)
      const joined = target && include(target, name)
      if (joined) return joined
    }
    return undefined
  }

  /**
   * @param {string} file
   * @param {Origin} origin
   */
  function follow(file, { from, name }) {
    const target = locate(from, file)
    const joined = target ? include(target, name) : `import('${from}').${name}`
    if (!joined) throw new Error(`The library's types need ${name} from ${from} in ${file}, which is not declared.`)
    return joined
  }

  /**
   * @param {string} file
   * @param {Record<string, string>} groups Those of a match of `REFERENCE`.
   */
  function rename(file, { from, imported: name, space, member, plain }) {
    const { declared, imported, namespaces } = load(file)
    if (from) return follow(file, { from, name })

    const namespaceFrom = namespaces.get(space)
    if (namespaceFrom) return follow(file, { from: namespaceFrom, name: member })

    const origin = imported.get(plain)
    if (origin) return follow(file, origin)
    return declared.has(plain) ? include(file, plain) : undefined
  }

  const exported = [...load(entry).reexported.keys()].map((name) => {
    const joined = include(entry, name)
    return `    ${joined === name ? name : `${joined} as ${name}`},\n`
  })
  return `${statements.join('\n')}\nexport {\n${exported.join('')}};\n`
}
