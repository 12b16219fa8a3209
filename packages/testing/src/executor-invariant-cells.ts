import { chmodSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { type Cell, cell, file, folder, type Project, project, record, ref } from "@further/cell/internal"
import { table } from "@further/memo/internal"
import { codec, dyn } from "@further/params/internal"
import { resource } from "@further/resource"
import { z } from "zod"

const n = z.number().default(0)

const echo = cell({
  name: "echo",
  specs: { x: z.unknown() },
  make: ({ specs }) => ({ bare: specs.x, nested: [specs.x] }),
})

const relay = cell({
  name: "relay",
  specs: { x: z.unknown() },
  requires: { echo },
  calls: () => ({ echo: { x: dyn() } }),
  make: async ({ specs, deps }) => {
    const heard = await deps.echo({ x: specs.x })
    return { seen: [heard.specs.x, await heard.get("bare"), ...(await heard.get("nested"))] }
  },
})

const goods = cell({
  name: "goods",
  specs: { list: z.array(z.number()).default([1]) },
  make: ({ scratch }) => {
    const root = scratch()
    mkdirSync(join(root, "empty"))
    writeFileSync(join(root, "run"), "kept")
    chmodSync(join(root, "run"), 0o755)
    return {
      list: [1],
      floats: new Float64Array(5000).fill(1),
      small: record([1]),
      rows: table([{ a: 1.5 }]),
      note: file(join(root, "run")),
      tree: folder(root),
    }
  },
})

const vandal = cell({
  name: "vandal",
  specs: { n },
  requires: { goods },
  make: async ({ deps: { goods }, scratch }) => {
    const [note, copy] = [await goods.get("note"), scratch()]
    await (await goods.get("tree")).saveTo(copy)
    const arrays = [
      await goods.get("list"),
      await goods.get("floats"),
      await goods.get("small"),
      (await goods.get("rows")).getChild("a")!.data[0]!.values,
      goods.specs.list,
    ] as number[][]
    const seen = [...arrays.map(([first]) => first), await note.text(), readFileSync(join(copy, "run"), "utf8")]
    const tree = [readdirSync(join(copy, "empty")), statSync(join(copy, "run")).mode & 0o100]
    for (const array of arrays) array[0] = 9
    for (const path of [note.path, join(copy, "run")]) writeFileSync(path, "spoilt")
    return { seen, tree }
  },
})

const unfaithful = cell({
  name: "unfaithful",
  specs: { how: z.enum(["class", "file", "schema", "array"]) },
  contributions: { score: z.number().max(1) },
  retries: 2,
  make: ({ specs }) =>
    ({
      class: { score: 0, deep: { list: [1, new (class Point {})()] } },
      file: { score: 0, out: file("/no/such/file") },
      schema: { score: 2 },
      array: [] as never,
    })[specs.how],
})

const picky = cell({
  name: "picky",
  specs: { n },
  opts: { token: z.string().default("") },
  make: ({ specs, log }) => {
    log("trying")
    if (specs.n === 2) throw new RangeError("two will not do")
    return { n: specs.n }
  },
})

const above = cell({ name: "above", requires: { picky }, make: async ({ deps }) => ({ n: await deps.picky.get("n") }) })

const blocking = cell({ name: "blocking", timeout: 20, make: () => ({ slept: Boolean(Bun.sleepSync(60)) }) })

const circle = cell({
  name: "circle",
  specs: { n },
  requires: { next: ref("suite.circle") },
  calls: () => ({ next: { n: dyn() } }),
  make: async ({ specs, deps }) => ({ key: (await deps.next({ n: 1 - specs.n })).key }),
})

const feed = resource({
  name: "feed",
  specs: { n },
  release: ({ dir }) => readFileSync(join(dir, "feed.txt"), "utf8"),
  make: ({ release }) => ({ length: release.length }),
})

const follower = cell({
  name: "follower",
  requires: { feed },
  calls: () => ({ feed: { n: dyn() } }),
  make: async ({ deps }) => ({ length: await (await deps.feed({ n: 7 })).get("length") }),
})

const version = (logicVersion: string) =>
  cell({ name: "model", logicVersion, constants: { logicVersion }, make: ({ constants }) => ({ constants }) })

/** Archived beside the current version. */
export const oldModel: Cell = version("1.0.0")

const versions = cell({
  name: "versions",
  requires: { old: ref("suite.model", "<2"), current: ref("suite.model") },
  make: async ({ deps }) => ({ by: [await deps.old.get("constants"), await deps.current.get("constants")] }),
})

class Weights {}

/** A project whose codec the config does not trust. */
export const stranger: Project = project({
  name: "stranger",
  cells: [cell({ name: "train", make: () => ({ weights: new Weights() }) })],
  codecs: [codec({ name: "weights", type: Weights, encode: () => null, decode: () => new Weights() })],
})

const trusting = cell({
  name: "trusting",
  requires: { train: ref("stranger.train") },
  make: async ({ deps }) => ({ loaded: Boolean(await deps.train.get("weights")) }),
})

/** The cells that `INVARIANTS` runs. */
export const invariantCells: readonly Cell[] = [
  ...[echo, relay, goods, vandal, unfaithful, picky, above, blocking, circle],
  ...[feed, follower, version("2.0.0"), versions, trusting],
]
