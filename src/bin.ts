#!/usr/bin/env bun
import { main } from "@further/cli"
import { defaults } from "@further/defaults/internal"

// A cancelled cell may have left timers or sockets that would keep the process alive.
process.exit(await main(process.argv.slice(2), defaults()))
