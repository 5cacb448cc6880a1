export * from '../../protocol/remove-slot.ts'
