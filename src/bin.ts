#!/usr/bin/env bun
import { hurry } from "./hurry.ts"

const args = process.argv.slice(2)
if (args[0] === "run") hurry()
const [{ main }, { defaults }] = await Promise.all([import("@further/cli"), import("@further/defaults/internal")])

// A cancelled cell may have left timers or sockets that would keep the process alive.
process.exit(await main(args, defaults()))
