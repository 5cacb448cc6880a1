export { SftpClient, type SftpOptions } from './client.ts'
export type { SftpAttributes } from './packets.ts'
export type { SftpEntry, SftpHandle, SftpSession } from './session.ts'
export { hasStatus, SftpError, type SftpStatus } from './status.ts'
