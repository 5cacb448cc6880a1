export * from '../../workers/metadata.ts'
