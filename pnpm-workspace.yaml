packages:
  - packages/*
onlyBuiltDependencies:
  - esbuild
  - koffi
  - zstd-napi
