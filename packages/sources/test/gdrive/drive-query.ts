/** Parses the `q` of a listing for the Drive stand-in. */
import { demand } from './drive-replies.ts'

/** Gives `matches(item)`, and the ids of the `parents` that the query names. */
export function parseQuery(text, model, user) {
  const tokens = text.match(/'(?:[^'\\]|\\['\\])*'|\w+|!=|\S/g) ?? []
  const parents = []
  const check = (condition) => demand(condition, 400, 'invalid', `Invalid Value: ${text}`)
  const take = (token) => tokens[0] === token && tokens.shift()
  const oneOf = (...allowed) => {
    check(allowed.includes(tokens[0]))
    return tokens.shift()
  }
  const string = () => {
    check(/^'.*'$/s.test(tokens[0] ?? ''))
    return tokens.shift().slice(1, -1).replace(/\\(.)/g, '$1')
  }
  const flags = { trashed: (item) => model.isTrashed(item), sharedWithMe: (item) => item.sharedWith.includes(user) }

  function membership() {
    const value = string()
    oneOf('in')
    if (oneOf('parents', 'owners') === 'owners') return (item) => item.owner === (value === 'me' ? user : value)
    const parent = value === 'root' ? model.rootOf(user) : value
    parents.push(parent)
    return (item) => item.parents.includes(parent)
  }

  function comparison() {
    const field = oneOf('name', 'mimeType', 'trashed', 'sharedWithMe')
    if (field === 'sharedWithMe' && !['=', '!='].includes(tokens[0])) return flags.sharedWithMe
    const equal = oneOf('=', '!=') === '='
    if (flags[field]) {
      const wanted = oneOf('true', 'false') === 'true'
      return (item) => (flags[field](item) === wanted) === equal
    }
    // Nothing promises that a search tells upper case from lower.
    const wanted = string().toLowerCase()
    return (item) => (item[field].toLowerCase() === wanted) === equal
  }

  function term() {
    if (take('not')) {
      const inner = term()
      return (item) => !inner(item)
    }
    if (!take('(')) return tokens[0]?.startsWith("'") ? membership() : comparison()
    const inner = any()
    oneOf(')')
    return inner
  }

  const joined = (word, method, part) => () => {
    const parts = [part()]
    while (take(word)) parts.push(part())
    return (item) => parts[method]((matches) => matches(item))
  }
  const any = joined('or', 'some', joined('and', 'every', term))
  const matches = tokens.length > 0 ? any() : () => true
  check(tokens.length === 0)
  return { matches, parents }
}
