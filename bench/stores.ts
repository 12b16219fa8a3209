// The shared stores beside the embedded one and the bare S3 client. It needs the servers of `.ci/services start`.

import { closeSync, openSync, rmSync, writeSync } from "node:fs"
import { bucketAt, dropSchema, emptyPrefix, makeBucket, Relay } from "../test/support/backend-servers.ts"
import { BIN, REPO } from "../test/support/workspace.ts"
import { exec, race, report, reportRatio } from "./measure.ts"
import { shapes } from "./peers/shapes.ts"
import { BenchProject } from "./project.ts"

const COUNT = shapes().sweep.params.count
const GIGABYTE = 2 ** 30
const NAME = `bench_${process.pid}`

async function sweep(url: string): Promise<void> {
  using project = BenchProject.ofShape("sweep")
  const configFor = (url: string) => `import { storePg } from "@further/framework/store-pg"
import config from "./further.config.ts"
export default { ...config, plugins: [storePg(${JSON.stringify({ url, schema: NAME })})] }`
  project.write({ "pg.config.ts": configFor(url) })
  const pg = ["--config", "pg.config.ts"]
  let offset = 0
  try {
    const times = await race({
      embeddedCold: { before: project.forget, run: () => project.run(COUNT + 1, "total") },
      cold: { before: () => dropSchema(url, NAME), run: () => project.run(COUNT + 1, "total", ...pg) },
      // A new spec makes the gathering cell run, so that all 20,000 are read.
      embeddedStored: { run: () => project.run(1, "total", `offset=${++offset}`) },
      stored: { run: () => project.run(1, "total", `offset=${offset}`, ...pg) },
    })
    reportRatio("20,000 instances, cold: PostgreSQL over embedded", times.cold, times.embeddedCold, { atMost: 3 })
    reportRatio("20,000 instances, all stored: PostgreSQL over embedded", times.stored, times.embeddedStored, {
      atMost: 3,
    })

    await dropSchema(url, NAME)
    using relay = await Relay.to(url)
    project.write({ "pg.config.ts": configFor(relay.url) })
    for (const [state, spec] of [
      ["cold", "offset=0"],
      ["all stored", "offset=1"],
    ]) {
      relay.roundTrips = 0
      const { code, stderr } = await project.spawn([process.execPath, BIN, "run", "total", spec!, ...pg]).exit
      if (code !== 0) throw new Error(stderr)
      report(`20,000 instances, ${state}: round trips`, relay.roundTrips, "", { atMost: COUNT / 50 })
    }
  } finally {
    await dropSchema(url, NAME)
  }
}

async function largeBlob(endpoint: string): Promise<void> {
  await makeBucket(endpoint)
  using project = new BenchProject("", "")
  const file = openSync(project.path("source"), "w")
  const block = new Uint8Array(2 ** 20)
  for (let written = 0; written < GIGABYTE; ) written += writeSync(file, crypto.getRandomValues(block))
  closeSync(file)

  // Ours is all that a file contribution goes through, so it includes hashing both ways and a snapshot on the way up.
  project.write({
    "move.ts": `import { storeFs } from "@further/framework/store-fs"
import { storeS3 } from "@further/framework/store-s3"
import { Scratch } from "${REPO}/packages/memo/src/internal.ts"
import { openStore } from "${REPO}/packages/session/src/internal.ts"
const options = ${JSON.stringify({ ...bucketAt(endpoint), prefix: NAME })}
const bare = new Bun.S3Client(options).file("${NAME}/bare")
const content = async () =>
  (await openStore([storeFs(), storeS3(options)], { dir: ".", storeDir: ".further", readOnly: false })).content
await {
  bareUp: () => bare.write(Bun.file("source")),
  bareDown: () => Bun.write("copy", bare),
  up: async () => Bun.write("address", JSON.stringify(await (await content()).writeFile("source", new Map(), new Scratch(() => "scratch")))),
  down: async () => (await content()).readToFile(await Bun.file("address").json(), "copy"),
}[process.argv[2]]()`,
  })
  let peak = 0
  const move = (way: string, ours: boolean) => ({
    before: () => rmSync(project.path("copy"), { force: true }),
    run() {
      const { peakMegabytes } = exec([process.execPath, "move.ts", way], project.dir)
      if (ours) peak = Math.max(peak, peakMegabytes)
      if (/down/i.test(way) && Bun.file(project.path("copy")).size !== GIGABYTE) throw new Error(`${way} fell short`)
    },
  })
  try {
    const ways = {
      bareUp: move("bareUp", false),
      up: move("up", true),
      bareDown: move("bareDown", false),
      down: move("down", true),
    }
    const times = await race(ways, 3)
    reportRatio("1 GB to S3: our rate over the bare client's", times.bareUp, times.up, { atLeast: 0.7 })
    reportRatio("1 GB from S3: our rate over the bare client's", times.bareDown, times.down, { atLeast: 0.7 })
    report("1 GB to and from S3: peak memory", peak, " MB", { atMost: 300 })
  } finally {
    await emptyPrefix(endpoint, NAME)
  }
}

for (const [variable, measure] of [
  ["FURTHER_TEST_POSTGRES", sweep],
  ["FURTHER_TEST_S3", largeBlob],
] as const) {
  const url = process.env[variable]
  if (url) await measure(url)
  else console.log(`skipped: ${variable} is not set; run eval "$(.ci/services start)" first`)
}
