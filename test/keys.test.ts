import { expect, test } from "bun:test"
import { cases, cell, dyn, gather, incrementing, resource, skip, table, vary } from "@further/framework"
import { openRig } from "@further/framework/testing"
import { keyOf } from "@further/memo/internal"
import { z } from "zod"
import reference from "./reference-keys.json"

// A change to any of these would make every stored result a miss. It needs a new format and a migration.

const logicVersion = "1.0.0"
const plain = cell({
  name: "plain",
  logicVersion,
  specs: {
    n: z.number().default(1),
    odd: z.unknown().default({ z: [1n, -0, new Date(0)], a: new Map([["é", new Uint8Array([1])]]) }),
  },
  constants: { scale: 2 },
  make: ({ specs, random }) => ({
    drawn: random(),
    data: { n: specs.n, floats: new Float32Array([0.5]) },
    rows: table([{ a: 1.5, b: "x" }]),
  }),
})
const unversioned = cell({ name: "unversioned", make: () => ({ n: 1 + 1 }) })
const feed = resource({ name: "feed", logicVersion, release: () => "r1", make: () => ({}) })
const chain = incrementing({ name: "chain", logicVersion, increments: 2, initial: () => ({}), make: () => ({}) })
const edges = cell({
  name: "edges",
  logicVersion,
  requires: { feed, varied: plain, listed: plain, gathered: plain, off: plain, fallback: plain },
  calls: () => ({
    varied: { n: vary([1, 2]) },
    listed: cases([{ n: 3 }]),
    gathered: gather("n"),
    off: skip,
    fallback: skip({ drawn: 0 }),
  }),
  make: ({ random }) => ({ drawn: random() }),
})
const dynamic = cell({
  name: "dynamic",
  logicVersion,
  requires: { plain },
  calls: () => ({ plain: { n: dyn() } }),
  make: async ({ deps }) => ({ n: (await deps.plain({ n: 5 })).specs.n }),
})

test("keys, content hashes and random draws are those on record, and each key follows from its stored ingredients", async () => {
  const cells = [plain, unversioned, feed, chain, edges, dynamic]
  await using rig = await openRig({ cells })
  const found = {}
  for (const one of cells) {
    const { key, recorded, blobs } = (await rig.call(one)).toJSON()
    found[one.name] = { key, recorded, blobs }
  }
  expect(found).toEqual(reference)
  const rows = await rig.session.read(({ catalog }) => catalog.scan({ limit: 100 }))
  expect(rows.map(keyOf)).toEqual(rows.map(({ key }) => key))
})
