/** Only for reading restic's repositories. Larder's own format does not use it. */
export { poly1305 } from '@noble/ciphers/_poly1305.js'
