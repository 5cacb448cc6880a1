/** For the launcher, which loads as little as it can. */
export { loadKoffi } from '@larder/os'
