import { LarderError, type ObjectStore } from '@larder/core'

const refuse = (): Promise<never> => Promise.reject(new LarderError('DENIED', 'The rescue page only reads.'))

export const READ_ONLY: Pick<ObjectStore, 'put' | 'delete'> = { put: refuse, delete: refuse }
