import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { type Container, cell, file, folder, incrementing, project, record, ref } from "@further/cell/internal"
import { table } from "@further/memo/internal"
import { codec, dyn, FurtherError, gather, range, skip, vary } from "@further/params/internal"
import { ReleaseChanged, resource } from "@further/resource"
import type { Config } from "@further/session/internal"
import { z } from "zod"
import { invariantCells, oldModel, stranger } from "./executor-invariant-cells.ts"

// A test and a cell signal to each other by logs one way, and by files in the config's folder the other way.

/** Too large for the catalog, and for one read of a pipe or one copy of a file. */
export const LARGE = 3_000_000
const n = z.number().default(0)

export class Money {
  constructor(readonly cents: number) {}
}

const money = codec({ name: "money", type: Money, encode: ({ cents }) => cents, decode: (cents) => new Money(cents) })

const base = cell({ name: "base", specs: { n }, make: ({ specs }) => ({ even: specs.n % 2 === 0 }) })

const square = cell({
  name: "square",
  specs: { x: z.number() },
  requires: { base },
  make: async ({ specs, deps }) => ({ y: specs.x ** 2 * ((await deps.base.get("even")) ? 1 : -1) }),
})

const sum = cell({
  name: "sum",
  specs: { upTo: z.number() },
  requires: { squares: square },
  calls: ({ specs }) => ({ squares: { x: vary(range(1, specs.upTo)) } }),
  make: async ({ deps }) => {
    let total = 0
    for (const one of deps.squares) total += await one.get("y")
    return { total }
  },
})

const gathered = cell({
  name: "gathered",
  requires: { squares: square, absent: base },
  calls: () => ({ squares: gather("x"), absent: skip({ even: false }) }),
  make: async ({ deps }) => ({
    pairs: await Promise.all(deps.squares.map(async (one) => [one.axes.x, await one.get("y")])),
    fallback: await deps.absent.get("even"),
  }),
})

const everything = cell({
  name: "everything",
  make: ({ scratch }) => {
    const root = scratch()
    mkdirSync(join(root, "inner"))
    writeFileSync(join(root, "small.txt"), "small")
    writeFileSync(join(root, "inner/large.bin"), Buffer.alloc(LARGE, "ab"))
    return {
      scalar: 2n ** 70n,
      recorded: record({ at: new Date(5), none: Number.NaN }),
      data: new Map([["price", new Money(250)]]),
      numbers: new Float64Array(LARGE / 8).fill(0.5),
      rows: table([{ k: 1 }, { k: 2 }]),
      text: file(join(root, "small.txt")),
      large: file(join(root, "inner/large.bin")),
      tree: folder(root),
    }
  },
})

const reader = cell({
  name: "reader",
  requires: { all: everything },
  make: async ({ deps: { all }, scratch }) => {
    const copy = scratch()
    await (await all.get("tree")).saveTo(copy)
    return {
      seen: [
        await all.get("scalar"),
        await all.get("recorded"),
        await all.get("data"),
        (await all.get("numbers")).reduce((total, one) => total + one),
        [...(await all.get("rows")).getChild("k")!],
        await (await all.get("text")).text(),
        (await (await all.get("large")).bytes()).length,
        readFileSync(join(copy, "inner/large.bin"), "utf8") === "ab".repeat(LARGE / 2),
      ],
    }
  },
})

const given = cell({
  name: "given",
  specs: { at: z.date() },
  opts: { limit: z.bigint() },
  make: ({ specs, opts, random }) => ({ year: specs.at.getUTCFullYear(), limit: opts.limit, drawn: random() }),
})

const fibonacci = cell({
  name: "fibonacci",
  specs: { n },
  requires: { less: ref<{ value: number }>("suite.fibonacci") },
  calls: () => ({ less: { n: dyn() } }),
  make: async ({ specs, deps }) => {
    if (specs.n < 2) return { value: specs.n }
    const [one, two] = await Promise.all([deps.less({ n: specs.n - 1 }), deps.less({ n: specs.n - 2 })])
    return { value: (await one.get("value")) + (await two.get("value")) }
  },
})

const chain = incrementing({
  name: "chain",
  specs: { n },
  initial: () => ({ steps: 0, state: new Uint8Array(LARGE / 100) }),
  make: ({ previous, specs, increment }) => ({
    steps: previous.steps + 1,
    state: previous.state.map((byte, index) => (index === 0 ? specs.n : byte + increment)),
  }),
})

const source = resource({
  name: "source",
  release: ({ dir }) => readFileSync(join(dir, "source.txt"), "utf8"),
  checksOwnRelease: true,
  make: async ({ release, dir, log }) => {
    log(release)
    while (release === "torn" && readFileSync(join(dir, "source.txt"), "utf8") === "torn") await Bun.sleep(5)
    if (release === "torn") throw new ReleaseChanged()
    return { word: release }
  },
})

class DomainError extends Error {
  override readonly name = "DomainError"
  readonly code = "E_DOMAIN"
}

const failing = cell({
  name: "failing",
  specs: { how: z.string() },
  make: ({ specs }) => {
    if (specs.how === "error") throw new DomainError("out of range", { cause: new TypeError("the root of it") })
    if (specs.how === "further") throw new FurtherError("usage", { message: "bad input", hint: "mend it" })
    if (specs.how === "text") throw "just text"
    return { unstorable: [() => 1] }
  },
})

const catching = cell({
  name: "catching",
  requires: { failing },
  calls: () => ({ failing: { how: dyn() } }),
  make: async ({ deps }) => ({ caught: await deps.failing({ how: "text" }).then(String, () => "yes") }),
})

const flaky = cell({
  name: "flaky",
  retries: { times: 3, delay: 1 },
  make: ({ dir }) => {
    if (!existsSync(join(dir, "mended"))) throw new Error("not yet")
    return { ok: true }
  },
})

const waitForAbort = (signal: AbortSignal) => new Promise((resolve) => signal.addEventListener("abort", resolve))

const late = cell({
  name: "late",
  timeout: 200,
  make: async ({ signal }) => ({ half: Boolean(await waitForAbort(signal)) }),
})

const patient = cell({
  name: "patient",
  make: async ({ signal, log }) => {
    const aborted = waitForAbort(signal)
    log("waiting")
    await aborted
    return { half: true }
  },
})

const talking = cell({
  name: "talking",
  make: ({ log, progress }) => {
    log("héllo", { a: 1 })
    for (const done of [1, 2]) progress(done, 2)
    return {}
  },
})

const bulky = cell({ name: "bulky", make: () => ({ bytes: new Uint8Array(LARGE / 10).fill(7) }) })

const picking = cell({
  name: "picking",
  specs: { n },
  requires: { bulky },
  make: async ({ specs, deps }) => ({ byte: specs.n < 0 ? 0 : (await deps.bulky.get("bytes"))[specs.n] }),
})

const counting = cell({
  name: "counting",
  requires: { square },
  calls: () => ({ square: { x: 1 } }),
  make: ({ deps }) => ({ key: deps.square.key }),
})

/** The config that the executor suite runs, with `more` from the executor's own module. */
export function suiteConfig(container: string | Container | undefined, more: Partial<Config> = {}): Config {
  const cells = [
    ...[base, square, sum, gathered, everything, reader, given, fibonacci, chain, source],
    ...[failing, catching, flaky, late, patient, talking, bulky, picking, counting],
    ...invariantCells,
  ]
  const suite = { name: "suite", cells, archived: [oldModel], calls: ["stranger"], codecs: [money] }
  return { ...more, projects: [project({ ...suite, ...(container && { container }) }), stranger] }
}
