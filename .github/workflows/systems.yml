# Tests on real machines, and builds the executables. This has been checked by actionlint, and never run.
name: Systems

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  suite:
    name: The whole suite
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
        with:
          # The first release is built from the history.
          fetch-depth: 0
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - uses: mamba-org/setup-micromamba@v2
        with:
          micromamba-binary-path: ${{ runner.temp }}/bin/micromamba
          init-shell: none
      - run: sudo env "PATH=$RUNNER_TEMP/bin:$PATH" bash .ci/run

  package:
    name: Package on ${{ matrix.os }}, Node ${{ matrix.node }}
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-latest, windows-latest]
        node: [20, 22, 24, 26]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
      - run: npm run build
      - run: npm pack
      - name: Round trip, with the addons
        run: |
          npm install --prefix "$RUNNER_TEMP/full" --ignore-scripts ./larder-backup-*.tgz
          node scripts/round-trip.js node "$RUNNER_TEMP/full/node_modules/larder-backup/bin/run.js"
      - name: Round trip, without them
        env:
          ROUND_TRIP_WITHOUT_ADDONS: 1
        run: |
          npm install --prefix "$RUNNER_TEMP/bare" --ignore-scripts --omit=optional ./larder-backup-*.tgz
          node scripts/round-trip.js node "$RUNNER_TEMP/bare/node_modules/larder-backup/bin/run.js"
      - name: The format's tests
        run: npm test -- core

  executable:
    name: Executable for ${{ matrix.target }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, target: linux-x64, file: larder }
          - { os: windows-latest, target: win-x64, file: larder.exe }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - run: npm run build
      - run: node scripts/build-executable ${{ matrix.target }} executable/${{ matrix.file }}
      - run: node scripts/round-trip.js executable/${{ matrix.file }}
      - uses: actions/upload-artifact@v4
        with:
          name: larder-${{ matrix.target }}
          path: executable
          if-no-files-found: error
