/** The files, people and change logs behind the Drive stand-in. `drive-server.ts` says how to use them. */
import { createHash } from 'node:crypto'
import { Content } from './drive-content.ts'

export const ME = 'me@example.com'
export const OTHER = 'other@example.com'
export const NATIVE = 'application/vnd.google-apps.'
export const FOLDER = `${NATIVE}folder`
export const SHORTCUT = `${NATIVE}shortcut`

export class DriveModel {
  /** By id. An item that is deleted for good is not here. */
  items = new Map()
  /** Shared drives by id: `{ id, name, members, hidden }`. */
  drives = new Map()
  /** For each user's address and each shared drive's id, the ids that changed, oldest first. */
  logs = new Map()
  /** Whether a change to a folder also gives entries for everything beneath it. */
  reportsDescendants = false
  private roots = new Map()
  private childIds = new Map()
  private serial = 0
  private ticks = 0
  /** The id of My Drive. */
  root = this.rootOf(ME)

  rootOf(user) {
    if (!this.roots.has(user)) {
      this.roots.set(user, this.insert('My Drive', { mimeType: FOLDER, parents: [], owner: user, isRoot: true }).id)
      this.logs.set(user, [])
    }
    return this.roots.get(user)
  }

  get(id) {
    const item = this.items.get(id)
    if (!item) throw new Error(`The model has no item ${id}.`)
    return item
  }

  file(name, content = name, options = {}) {
    return this.create(name, { mimeType: 'application/octet-stream', content: new Content(content), ...options })
  }

  folder(name, options = {}) {
    return this.create(name, { mimeType: FOLDER, ...options })
  }

  doc(name, content = name, { type = 'document', ...options } = {}) {
    return this.create(name, { mimeType: NATIVE + type, content: new Content(content), ...options })
  }

  shortcut(name, targetId, options = {}) {
    const { mimeType = 'application/octet-stream', resourceKey } = this.items.get(targetId) ?? {}
    const shortcutDetails = { targetId, targetMimeType: mimeType, targetResourceKey: resourceKey }
    return this.create(name, { mimeType: SHORTCUT, shortcutDetails, ...options })
  }

  /** The top folder of a computer that Drive for desktop backs up. */
  computer(name) {
    return this.folder(name, { parent: null, canShare: false })
  }

  sharedDrive(name, members = [ME], { hidden = false } = {}) {
    const top = this.insert(name, { mimeType: FOLDER, parents: [], isRoot: true })
    top.driveId = top.id
    this.drives.set(top.id, { id: top.id, name, members, hidden })
    this.logs.set(top.id, [top.id])
    for (const member of members) this.logs.get(member)?.push(top.id)
    return top.id
  }

  edit(id, content, { keepTime = false } = {}) {
    this.change(id, (item) => {
      item.content = new Content(content)
      item.revision++
      if (!keepTime) item.modifiedTime = this.now()
    })
  }

  /** Sets any properties of an item, with a change entry. With none, it is like viewing or starring the item. */
  update(id, properties = {}) {
    this.change(id, (item) => Object.assign(item, properties))
  }

  rename(id, name) {
    this.update(id, { name })
    if (this.drives.has(id)) this.drives.get(id).name = name
  }

  /** `parent` is an id, a list of ids, or null to leave an orphan. To move an item is to open it. */
  move(id, parent, { by = ME } = {}) {
    const parents = [parent ?? []].flat()
    if (parents.some((each) => this.isWithin(each, id))) throw new Error('A folder cannot be moved into itself.')
    this.change(id, (item) => {
      this.link(item, parents)
      if (by === ME) item.opened = true
      const driveId = this.items.get(parents[0])?.driveId
      if (driveId === item.driveId) return
      for (const each of this.subtree(id)) Object.assign(each, { driveId, owner: driveId ? undefined : ME })
    })
  }

  trash(id) {
    this.update(id, { explicitlyTrashed: true })
  }

  restore(id) {
    this.update(id, { explicitlyTrashed: false })
  }

  /** Deletes for good, with every descendant that has no other parent. */
  delete(id) {
    const remove = (item) => {
      for (const child of this.children(item.id)) {
        const others = child.parents.filter((parent) => parent !== item.id)
        if (others.length > 0) this.link(child, others)
        else remove(child)
      }
      this.link(item, [])
      this.items.delete(item.id)
    }
    this.change(id, remove)
  }

  share(id, user = ME) {
    this.rootOf(user)
    this.change(id, (item) => item.sharedWith.push(user))
  }

  unshare(id, user = ME) {
    this.update(id, { sharedWith: this.get(id).sharedWith.filter((each) => each !== user) })
  }

  children(id) {
    return [...(this.childIds.get(id) ?? [])].map((child) => this.get(child))
  }

  /** The item and everything beneath it. */
  subtree(id) {
    return [this.get(id), ...this.children(id).flatMap((child) => this.subtree(child.id))]
  }

  isWithin(id, ancestor) {
    return this.items.has(id) && this.inherits(this.get(id), (item) => item.id === ancestor)
  }

  isTrashed(item) {
    return this.inherits(item, (each) => each.explicitlyTrashed)
  }

  isShared(item) {
    return this.inherits(item, (each) => this.grantsOn(each).length > 0 || each.owner !== item.owner)
  }

  /** What is granted on this very item, and holds for all beneath it. */
  grantsOn({ id, sharedWith, grants = [] }) {
    const users = [...new Set([...(this.drives.get(id)?.members ?? []), ...sharedWith])]
    return [...users.map((emailAddress) => ({ type: 'user', role: 'writer', emailAddress })), ...grants]
  }

  /** Only these are in a user's flat listing and change log. */
  isInCorpus(item, user) {
    return item.owner === user || Boolean(item.opened) || item.sharedWith.includes(user)
  }

  canSee(item, user) {
    if (this.drives.get(item.driveId)?.members.includes(user)) return true
    return this.inherits(item, (each) => each.owner === user || each.sharedWith.includes(user))
  }

  private inherits(item, test) {
    return test(item) || item.parents.some((id) => this.items.has(id) && this.inherits(this.get(id), test))
  }

  private now() {
    return new Date(Date.UTC(2026, 0, 1) + 1001 * this.ticks++).toISOString()
  }

  private insert(name, { parents, ...properties }) {
    const id = `1${createHash('sha256')
      .update(`item ${this.serial++}`)
      .digest('base64url')
      .slice(0, 32)}`
    const time = this.now()
    const item = { id, name, parents: [], sharedWith: [], version: 1, revision: 1, explicitlyTrashed: false }
    Object.assign(item, { createdTime: time, modifiedTime: time, ...properties })
    this.items.set(item.id, item)
    this.link(item, parents)
    return item
  }

  private create(name, { parent = this.root, ...properties }) {
    const parents = [parent ?? []].flat()
    const above = this.items.get(parents[0])
    const owner = above?.driveId ? undefined : (properties.owner ?? above?.owner ?? ME)
    // Nobody can add to a folder that is not shared with them.
    if (above && owner && !this.canSee(above, owner)) this.share(above.id, owner)
    const { id } = this.insert(name, { ...properties, parents, owner, driveId: above?.driveId })
    this.change(id, () => {})
    return id
  }

  private link(item, parents) {
    for (const parent of item.parents) this.childIds.get(parent).delete(item.id)
    item.parents = parents
    for (const parent of parents) this.childIds.set(parent, (this.childIds.get(parent) ?? new Set()).add(item.id))
  }

  /** The logs that hear of an item. A user's log says nothing of what is in a shared drive that they belong to. */
  private audience(item) {
    if (!this.items.has(item.id)) return []
    const members = this.drives.get(item.driveId)?.members ?? []
    const hears = (user) => !members.includes(user) && this.isInCorpus(item, user) && this.canSee(item, user)
    const users = [...this.roots.keys()].filter(hears)
    return item.driveId ? [item.driveId, ...users] : users
  }

  private change(id, action) {
    const item = this.get(id)
    const reported = this.reportsDescendants ? this.subtree(id) : [item]
    const before = reported.map((each) => this.audience(each))
    action(item)
    item.version++
    for (const [i, each] of reported.entries()) {
      for (const log of new Set([...before[i], ...this.audience(each)])) this.logs.get(log).push(each.id)
    }
  }
}
