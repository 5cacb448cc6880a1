import { hasSshd, sharedSshd } from '../../../../test/support/sshd.ts'
import { storeConformance } from '../conformance.ts'
import { folderOn, storeOn } from './support.ts'

/** It then no longer offers those extensions. With no login, it starts much sooner. */
const PLAIN_SERVER = `sh -c 'exec /usr/lib/openssh/sftp-server -P posix-rename,fsync,statvfs,limits' sh`

if (hasSshd) {
  const openNew = async (server, options = {}) =>
    (await storeOn(server, { folder: `${folderOn(server)}/new/repo`, ...options })).store
  const openFailing = async () => {
    const server = await sharedSshd()
    return (await storeOn(server, { sshCommand: `${server.sshCommand} -o PubkeyAuthentication=no` })).store
  }
  storeConformance('SFTP', async () => openNew(await sharedSshd()), { many: 250, openFailing })

  storeConformance('SFTP without extensions', async () => openNew(await sharedSshd(), { sshCommand: PLAIN_SERVER }))
}
