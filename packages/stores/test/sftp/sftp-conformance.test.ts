import { hasSshd, sharedSshd, startSshd } from '../../../../test/support/sshd.ts'
import { storeConformance } from '../conformance.ts'
import { folderOn, storeOn } from './support.ts'

/** OpenSSH then no longer offers them. */
const NO_EXTENSIONS = 'internal-sftp -P posix-rename,fsync,statvfs,fstatvfs,limits,hardlink'

if (hasSshd) {
  const openNew = async (server) => (await storeOn(server, { folder: `${folderOn(server)}/new/repo` })).store
  const openFailing = async () => {
    const server = await sharedSshd()
    return (await storeOn(server, { sshCommand: `${server.sshCommand} -o PubkeyAuthentication=no` })).store
  }
  storeConformance('SFTP', async () => openNew(await sharedSshd()), { many: 250, openFailing })

  let plain: ReturnType<typeof startSshd> | undefined
  storeConformance('SFTP without extensions', async () => {
    plain ??= startSshd({ subsystem: NO_EXTENSIONS })
    return openNew(await plain)
  })
}
