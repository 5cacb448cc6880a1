export * from '../../workers/replace.ts'
