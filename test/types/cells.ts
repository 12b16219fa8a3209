// Compiled by types.test.ts. Each line marked as an error must be one, and no other.

import {
  cases,
  cell,
  dyn,
  file,
  fileResource,
  gather,
  httpResource,
  incrementing,
  iter,
  openSession,
  projectSpec,
  query,
  rand,
  range,
  record,
  ref,
  resource,
  skip,
  stub,
  vary,
} from "@further/framework"
import { Effect } from "effect"
import { z } from "zod"

function is<Expected>(_value: Expected): void {}

const subject = projectSpec(z.string())
const a = cell({
  name: "a",
  specs: { subject, k: z.number(), mode: z.enum(["x", "y"]).default("x"), list: z.array(z.number()).default([]) },
  opts: { verbose: z.boolean().default(false) },
  make: ({ specs }) => ({ v: specs.k, text: specs.subject, small: record({ n: 1 }), out: file("x") }),
})
const effectful = cell({ name: "effectful", make: () => Effect.succeed({ q: 1 }) })
const chain = incrementing({
  name: "chain",
  initial: () => ({ x: 0 }),
  make: ({ previous, increment }) => ({ x: previous.x + increment, note: "" }),
})
const self = ref<{ specs: { n: number }; contributions: { z: string } }>("p.b")

const b = cell({
  name: "b",
  specs: { n: z.number() },
  requires: {
    one: a,
    many: a,
    listed: a,
    gathered: a,
    queried: a,
    late: a,
    lateMany: a,
    maybe: a,
    either: a,
    effectful,
    chain,
    self,
    loose: ref("p.x"),
    like: ref<typeof a>("p.a"),
  },
  calls: ({ specs }) => ({
    one: { k: rand(), mode: "y", verbose: true, "deep.n": 1 },
    many: { k: vary(range(1, specs.n)), mode: vary(["x"]), list: vary([[1], [2, 3]]) },
    listed: cases([{ k: 1 }, { k: 2, mode: "x" }]),
    gathered: gather("k"),
    queried: { k: query("select 1") },
    late: { k: stub() },
    lateMany: { k: dyn(), mode: vary(["x"]) },
    maybe: specs.n ? { k: 1 } : skip,
    either: specs.n ? { k: 1 } : skip({ v: 1 }),
    chain: { increments: "atLeast:5" },
    self: specs.n ? { n: iter(specs.n - 1) } : skip(),
    loose: { anything: 1 },
  }),
  make: async ({ deps }) => {
    is<number[]>([
      await deps.one.get("v"),
      await deps.either.get("v"),
      await deps.effectful.get("q"),
      await deps.like.get("v"),
    ])
    is<number[]>([...deps.many, ...deps.listed, ...deps.gathered, ...deps.queried].map(({ specs }) => specs.k))
    is<number[]>([await (await deps.late({ k: 1 })).get("v"), (await deps.lateMany({ k: 1 })).length])
    is<(string | undefined)[]>([
      await deps.self?.get("z"),
      await deps.chain.get("note"),
      (await deps.one.get("out")).path,
    ])
    is<{ n: number }>(await deps.one.get("small"))
    // @ts-expect-error it may be skipped
    deps.maybe.get("v")
    // @ts-expect-error no such contribution
    deps.one.get("vv")
    // @ts-expect-error an array
    deps.many.get("v")
    // @ts-expect-error a wrong type
    deps.late({ k: "1" })
    // @ts-expect-error not text
    is<string>(await deps.one.get("v"))
    return { done: true }
  },
})

const make = () => ({})
// @ts-expect-error no such spec
cell({ name: "c", requires: { a }, calls: () => ({ a: { k: 1, kk: 1 } }), make })
// @ts-expect-error no such spec in a case
cell({ name: "c", requires: { a }, calls: () => ({ a: cases([{ k: 1, kk: 2 }]) }), make })
// @ts-expect-error no such alias
cell({ name: "c", requires: { a }, calls: () => ({ a: { k: 1 }, b: {} }), make })
// @ts-expect-error a wrong type
cell({ name: "c", requires: { a }, calls: () => ({ a: { k: "1" } }), make })
// @ts-expect-error a wrong type in a vary
cell({ name: "c", requires: { a }, calls: () => ({ a: { k: vary(["1"]) } }), make })
// @ts-expect-error no such spec of its own
cell({ name: "c", specs: { k: z.number() }, make: ({ specs }) => ({ k: specs.kk }) })

await using session = await openSession()
is<boolean>(await (await session.call(b, { specs: { n: 1 }, set: { "a.k": 3 } })).get("done"))
is<number>((await session.sweep(a, { specs: { k: vary([1, 3]) } }))[0]!.specs.k)
await session.sweep(a, { specs: cases([{ k: 1, mode: "y" }]), opts: { verbose: true } })
await (await session.call("p.any", { specs: { any: 1 } })).get("any")
// @ts-expect-error no such spec
await session.call(b, { specs: { m: 1 } })
// @ts-expect-error a wrong type
await session.call(b, { specs: { n: "1" } })

const feed = resource({ name: "feed", release: () => "r", make: () => ({ v: 1 }) })
const sources = { feed, disk: fileResource({ name: "disk", path: "x" }), web: httpResource({ name: "web", url: "x" }) }
cell({
  name: "fresh",
  requires: sources,
  calls: () => ({
    feed: { freshness: vary(["release:a", "latest"]) },
    disk: { freshness: "present" },
    web: { freshness: "current:5m" },
  }),
  make: async ({ deps }) => ({ v: is<number>(await deps.feed[0]!.get("v")) }),
})
// @ts-expect-error
cell({ name: "noPolicy", requires: { feed }, calls: () => ({ feed: { freshness: "newest" } }), make: () => ({}) })
// @ts-expect-error
cell({ name: "noResource", requires: { a }, calls: () => ({ a: { freshness: "present" } }), make: () => ({}) })
