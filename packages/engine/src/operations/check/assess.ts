export { Assessor, type Hit } from '../../pipeline/assess.ts'
