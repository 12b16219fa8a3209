import { createHash } from "node:crypto"
import { pipeline, step } from "@further/framework/sweep"
import { race, report } from "./measure.ts"

const WIDTH = 10
const DEPTH = 5
const LEAVES = WIDTH ** DEPTH

const variants = Array.from({ length: WIDTH }, (_, index) => index)
const sweep = pipeline(
  Array.from({ length: DEPTH }, (_, index) =>
    step({
      name: `step${index}`,
      consumes: [`port${index}`],
      produces: `port${index + 1}` as string,
      run: (digit: number, prefix: number) => prefix * WIDTH + digit,
    }).over(variants),
  ),
)

const times = await race({
  sweep: {
    run: async () => {
      const records = await sweep.run({ seeds: { port0: 0 }, sink: (ports) => ports[`port${DEPTH}`] })
      if (records.at(-1)?.value !== LEAVES - 1) throw new Error("the sweep gave a wrong last record")
    },
  },
  hash: {
    run: () => {
      for (let leaf = 0; leaf < LEAVES; leaf++) createHash("sha256").update(`lab.step {"leaf":${leaf}}`).digest("hex")
    },
  },
})

const each = (time: number) => `${((time * 1000) / LEAVES).toFixed(2)} µs`
report(
  "a leaf of a sweep in memory, against a bare SHA-256 of a key",
  times.sweep / times.hash,
  "×",
  { atMost: Number((25 / 1.4).toFixed(2)) },
  `${each(times.sweep)} / ${each(times.hash)}`,
)
