import { type ServeOptions, serve } from "@further/live"
import { page } from "@further/ui"
import { defineCommand, usageError } from "../command.ts"
import { INTERRUPTED, interruptSignal } from "../interrupt.ts"
import { err, out } from "../output.ts"
import { say } from "../status-line.ts"
import { namesCell, WATCH_FLAGS, WatchProgress } from "../watching.ts"

export const command = defineCommand({
  usage: "[project.cell] [name=value …] [--port number]",
  description: `Watches a cell, and serves a page and an HTTP API of its parameters, its results and the history.
It prints the start URL, whose token is random unless FURTHER_TOKEN gives one.`,
  examples: ["", "penguins.report --params params.yaml", "penguins.best --expose maxK --read-only clean.minMass"],
  flags: {
    port: { value: "number", help: "4747 by default, or any free one if that is taken" },
    host: { value: "address", help: "the address to listen on; 127.0.0.1 by default" },
    expose: { value: "name", multiple: true, help: "let clients change this spec, and list only those named" },
    "read-only": { value: "name", multiple: true, help: "let clients only read this spec; * is all the rest" },
    "allow-origin": { value: "origin", multiple: true, help: "let this site call the API from a browser" },
    ...WATCH_FLAGS,
  },
  async run({ words, flags }) {
    if (flags.port !== undefined && !(/^\d+$/.test(flags.port) && Number(flags.port) < 2 ** 16))
      throw usageError(`--port is "${flags.port}"`, "give a whole number from 0 to 65535")
    const signal = interruptSignal()
    const progress = new WatchProgress(flags)
    const cell = namesCell(words) ? words[0] : undefined
    await using server = await serve({
      ...progress.options(words.slice(cell === undefined ? 0 : 1)),
      cell,
      port: flags.port === undefined ? undefined : Number(flags.port),
      host: flags.host,
      token: process.env.FURTHER_TOKEN || undefined,
      expose: exposureOf(flags.expose, flags["read-only"]),
      allowOrigins: flags["allow-origin"],
      page,
    })
    out.line(server.url)
    if (flags.host !== undefined && !/^(localhost|127\.[\d.]+|::1)$/.test(flags.host))
      say(`${err.paint(["yellow", "bold"], "warning:")} other machines can connect, and the token travels unencrypted`)
    await progress.follow(server.watch, signal)
    return INTERRUPTED
  },
})

function exposureOf(writable: readonly string[] = [], readOnly: readonly string[] = []): ServeOptions["expose"] {
  const each = (given: readonly string[], access: string) =>
    given.flatMap((names) => names.split(",")).map((name) => [name, access])
  const listed = [...each(writable, "write"), ...each(readOnly, "read")]
  return listed.length > 0 ? Object.fromEntries(listed) : undefined
}
