/** Two files of @bokuweb/zstd-wasm that it does not export. scripts/lib/bundle.js gives them these names. */

declare module 'zstd-wasm/zstd.js' {
  export const Module: {
    HEAPU8: Uint8Array
    init(): void
    instantiateWasm(imports: WebAssembly.Imports, receive: (instance: WebAssembly.Instance) => void): void
    _malloc(length: number): number
    _free(at: number): void
    _ZSTD_compress(to: number, room: number, from: number, length: number, level: number): number
    _ZSTD_decompress(to: number, room: number, from: number, length: number): number
  }
}

declare module 'zstd-wasm/zstd.wasm' {
  const base64: string
  export default base64
}
