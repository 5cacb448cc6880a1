#!/usr/bin/env node
import { main } from '../dist/cli.js'

// Only a command that runs to its end reports success.
process.exitCode = 1
await main(process.argv.slice(2))
