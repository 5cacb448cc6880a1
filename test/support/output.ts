import { once } from 'node:events'

/** A child's status and all that it printed. `onOutput` gets a stream's text so far, whenever that grows. */
export async function outcomeOf(child, onOutput = (_text, _child) => {}) {
  const text = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) {
    child[name].on('data', (piece) => {
      text[name] += piece
      onOutput(text[name], child)
    })
  }

  const [code] = await once(child, 'close')
  return { code, ...text }
}
