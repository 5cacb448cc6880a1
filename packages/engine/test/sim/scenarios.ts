/**
 * Starting points that chance alone seldom finds. Each has the operations of its `clients`, and may have the `history`
 * that runs before them, lasting damage in between, some fixed `weather`, and a `plot` of first turns.
 */
const lagOf = (...prefixes) => ({ lags: Object.fromEntries(prefixes.map((prefix) => [prefix, [20_000]])) })

const BACKUP_AND_PRUNE = [['backup'], ['prune']]

export const SCENARIOS = {
  // A prune deletes in the midst of a backup's second view.
  'prune-within-view': {
    clients: BACKUP_AND_PRUNE,
    plot: ['A: put claim', 'B: delete pack', 'A: list retire', 'B: end', 'A: end'],
  },
  // A backup commits in the midst of a prune's second survey.
  'commit-within-survey': {
    clients: BACKUP_AND_PRUNE,
    plot: ['B: put retire', 'A: put snapshot', 'B: list claim', 'A: end', 'B: end'],
  },
  // What one prune is about to delete is needed again, and a second prune has two copies to choose from.
  'two-prunes': {
    clients: [['prune'], ['backup', 'backup', 'forget', 'prune']],
    plot: ['A: delete pack', 'B: end', 'A: end'],
  },
  // The same, with a repair that is about to delete one of two copies.
  'repair-and-prune': {
    history: ['backup'],
    clients: [['repair'], ['prune']],
    plot: ['A: delete pack', 'B: end', 'A: end'],
  },

  // A prune takes what a copy or an edit has stored or counts on, just before the claim.
  'prune-before-copy-claims': {
    clients: [['copy'], ['prune']],
    plot: ['A: put claim', 'B: end', 'A: end'],
  },
  'prune-before-edit-claims': {
    history: ['backup', 'backup'],
    clients: [['edit'], ['prune']],
    plot: ['A: put claim', 'B: end', 'A: end'],
  },

  // A claim outlives its week, before or after the second view, and a prune runs just before the snapshot is written.
  'claim-expires-before-view': {
    clients: BACKUP_AND_PRUNE,
    plot: ['A: put claim', 'A: list retire', 'pause', 'A: put snapshot', 'B: end', 'A: get claim', 'crash'],
  },
  'claim-expires-after-view': {
    clients: BACKUP_AND_PRUNE,
    plot: ['A: put snapshot', 'pause', 'B: end', 'A: get claim', 'crash'],
  },

  // A prune runs while listings lack a backup's claim, or its snapshot.
  'late-claim': {
    clients: BACKUP_AND_PRUNE,
    weather: lagOf('claim/'),
    plot: ['A: put snapshot', 'B: end', 'A: end'],
  },
  'late-snapshot': {
    clients: BACKUP_AND_PRUNE,
    weather: lagOf('snapshot/', 'index/'),
    plot: ['A: put snapshot', 'A: sleep', 'B: end', 'A: end'],
  },
  // A prune reads a claim while listings lack the nodes under it, and the backup has just missed the marker.
  'late-nodes': {
    history: ['backup', 'backup', 'forget', 'forget', 'forget'],
    clients: BACKUP_AND_PRUNE,
    weather: lagOf('pack/tree/'),
    plot: ['A: put claim', 'A: list retire', 'A: list pack', 'B: delete pack', 'catch up', 'A: end', 'B: end'],
  },
  // A backup commits while listings lack a prune's marker, or still show the packs that it has deleted.
  'late-marker': {
    clients: BACKUP_AND_PRUNE,
    weather: lagOf('retire/'),
    plot: ['B: delete pack', 'A: end', 'B: end'],
  },
  'late-packs': {
    clients: BACKUP_AND_PRUNE,
    weather: lagOf('pack/data/'),
    plot: ['A: put claim', 'catch up', 'B: end', 'A: end'],
  },
  // A prune merges small packs, and listings lack the new ones.
  'late-copies': {
    history: ['backup', 'backup', 'backup'],
    clients: [['prune'], ['check']],
    weather: lagOf('pack/'),
  },
  // A policy runs while listings still show what was forgotten, and an old catalog still has its copy.
  'late-forget': {
    history: ['backup', 'backup', 'backup'],
    clients: [['forget', 'expire']],
    weather: lagOf('snapshot/'),
    plot: ['A: list claim', 'crash', 'A: end'],
  },

  // A prune runs when a stopped backup's lease is over, and only its checkpoint keeps its data.
  'prune-after-stop': {
    history: ['backup', 'stop'],
    clients: [['prune', 'resume']],
    plot: ['pause', 'A: end'],
  },
  // A checkpoint is given up and pruned under the backup that has resumed from it.
  'prune-under-resume': {
    history: ['backup', 'stop'],
    clients: [['resume'], ['give-up', 'prune']],
    plot: ['A: put claim', 'B: end', 'B: end', 'A: end'],
  },
  // A prune deletes what a backup counts on, just before that writes its checkpoint.
  'prune-before-checkpoint': {
    clients: [['stop', 'resume'], ['prune']],
    plot: ['A: put checkpoint', 'B: end', 'A: end'],
  },

  // A prune takes the packs that an undelete has brought back, before its claims, or runs just before its snapshots.
  'prune-before-undelete-claims': {
    history: ['backup', 'backup', 'forget', 'forget', 'prune'],
    clients: [['undelete'], ['prune']],
    plot: ['A: put claim', 'B: end', 'A: end'],
  },
  'prune-within-undelete': {
    history: ['backup', 'backup', 'forget', 'forget', 'prune'],
    clients: [['undelete'], ['prune']],
    plot: ['A: put snapshot', 'B: end', 'A: end'],
  },
  // An undelete runs while a prune is about to delete what the forgotten snapshots need.
  'undelete-within-prune': {
    history: ['backup', 'backup', 'forget', 'forget'],
    clients: [['prune'], ['undelete'], ['backup', 'prune']],
    plot: ['A: delete pack', 'B: end', 'A: end'],
  },

  // A machine with a wrong clock backs up and applies its policy, and so does another.
  'wrong-clock': {
    history: ['backup', 'backup'],
    clients: [
      ['backup', 'expire'],
      ['expire', 'prune'],
    ],
    plot: ['A: end', 'B: end'],
    skews: [-400, -9, 0, 9, 400],
  },
  'backups-after-damage': {
    history: ['backup'],
    isDamaged: true,
    clients: [['backup', 'backup', 'repair', 'backup']],
  },
  // Prunes run between the packs that a repair stores, which no claim covers.
  'heal-and-prune': {
    history: ['backup', 'backup', 'backup'],
    isDamaged: true,
    clients: [['heal'], ['prune', 'prune'], ['forget', 'prune']],
    plot: ['A: put pack', 'B: list claim', 'A: put pack', 'B: end'],
  },
  // A repair borrows from snapshots that are forgotten and pruned meanwhile.
  'borrow-and-prune': {
    history: ['backup', 'backup', 'backup'],
    isDamaged: true,
    clients: [['repair'], ['forget', 'prune']],
    plot: ['A: put claim', 'B: end', 'A: end'],
  },
  // A repair heals from parity what others forget, repack and count on meanwhile.
  'parity-repair-and-prune': {
    history: ['backup', 'backup', 'backup'],
    hasParity: true,
    isDamaged: true,
    clients: [['repair'], ['forget', 'prune'], ['backup']],
  },
  // Nobody repairs, so every writer reads through parity, and a prune sweeps beside new objects that listings lack.
  'parity-and-writers': {
    history: ['backup', 'backup', 'stop'],
    hasParity: true,
    isDamaged: true,
    clients: [
      ['resume', 'edit'],
      ['prune', 'prune'],
    ],
    weather: lagOf('pack/', 'snapshot/'),
  },
  // Only a catalog knows what a pack holds, a backup merges that catalog, and a repair runs before the new one is listed.
  'late-catalog': {
    history: ['backup'],
    hasDamagedFooter: true,
    clients: [['backup', 'repair']],
    weather: lagOf('index/'),
  },
  'garbled-reads': {
    history: ['backup', 'backup'],
    clients: [['repair', 'prune']],
    weather: { misread: 0.3 },
  },
  'dropped-writes': {
    history: ['backup', 'backup'],
    clients: [['edit', 'backup', 'prune']],
    weather: { drop: 0.06 },
  },
}

/** The seeds with an odd number take the scenarios in turn. The others have none, and leave all to chance. */
export function scenarioOf(seed) {
  const names = Object.keys(SCENARIOS)
  return seed % 2 === 1 ? names[((seed - 1) / 2) % names.length] : undefined
}
