// A process that claims the lease "work" for a running run, says so, and then blocks its thread until it is killed.
// Its argument is JSON: the options of storePg, or the `dir` of an embedded store.

import { storeFs } from "@further/framework/store-fs"
import { storePg } from "@further/framework/store-pg"

const options = JSON.parse(process.argv[2]!)
const context = { dir: ".", storeDir: ".", readOnly: false }
const plugin = options.url ? storePg(options) : storeFs(options)
const catalog = await plugin.catalog!(context)
const counts = { computed: 0, cached: 0, failed: 0, startedAt: 1, endedAt: null }
await catalog.commit({
  runs: [{ id: "held", cell: "p.a", status: "running", seed: "", settings: "{}", results: "[]", ...counts }],
})
await catalog.claim("held", ["work"])

// It blocks half-way through a blob.
const blobs = await plugin.blobs!(context)
const pull = async () => {
  await Bun.write(Bun.stdout, "holding\n")
  Bun.sleepSync(3_600_000)
}
const start = (controller: ReadableStreamDefaultController) => controller.enqueue(new Uint8Array(3e6))
await blobs.put("a".repeat(64) as never, {
  size: 4e6,
  stream: () => new ReadableStream({ start, pull }, { highWaterMark: 0 }),
})
