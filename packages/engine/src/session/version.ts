import manifest from '../../../../package.json' with { type: 'json' }

/** Names the program in the snapshots that it writes. */
export const GENERATOR: string = `larder ${manifest.version}`
