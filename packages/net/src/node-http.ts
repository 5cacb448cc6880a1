/**
 * Node's HTTP clients, loaded at their first use. An `import` would load them for every command, and with them all of
 * `fetch`, since it reads each export.
 */
export function nodeHttp(): typeof import('node:http') {
  return process.getBuiltinModule('node:http')
}

export function nodeHttps(): typeof import('node:https') {
  return process.getBuiltinModule('node:https')
}
