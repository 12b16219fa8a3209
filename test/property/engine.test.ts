import { expect, test } from "bun:test"
import { cases, cell, dyn, gather, project, projectSpec, resource, skip, vary } from "@further/framework"
import * as fc from "fast-check"
import { z } from "zod"
import { each, rigOf } from "../support/rig.ts"
import { assignmentsOf, deepAlias, evaluate, INIT, mix, scenarios, settingsOf } from "./model.ts"

function projectOf(nodes, world) {
  const scope = projectSpec(z.number().default(0))
  const cells = []
  for (const [index, { edges, subscribes, kind, modulus, blob }] of nodes.entries()) {
    const code = world.code[index]
    const callOf = (e, a) =>
      ({
        plain: {},
        const: { a: e.value },
        vary: { a: vary(e.values) },
        cases: cases(e.values.map((value) => ({ a: value, "p.scope": e.value }))),
        dyn: { a: dyn() },
        switch: a === e.value ? skip : {},
        gather: gather("scope"),
        scope: { "p.scope": e.value },
        address: deepAlias(nodes, e) ? { "e0.a": e.value } : {},
      })[e.kind]
    const options = {
      name: `c${index}`,
      logicVersion: `${code}`,
      onCodeChange: "ignore",
      persist: kind !== "transient",
      specs: { a: z.number().default(0), ...(subscribes && { scope }) },
      requires: Object.fromEntries(edges.map((e, position) => [`e${position}`, cells[e.to]])),
      calls: ({ specs }) => Object.fromEntries(edges.map((e, position) => [`e${position}`, callOf(e, specs.a)])),
      async make({ specs, deps, release = null }) {
        const seen = []
        for (const dep of Object.values(deps)) {
          const results = typeof dep === "function" ? await dep({ a: mix(3, specs.a, seen) }) : dep
          seen.push([...new Set((await each([results ?? []].flat(), "out")).flat())])
        }
        const out = mix(modulus, index, code >> 1, release && release >> 1, specs.a, specs.scope ?? null, seen)
        return { out: blob ? [out] : out }
      },
    }
    cells.push(kind === "resource" ? resource({ ...options, release: () => world.release[index] }) : cell(options))
  }
  return project({
    name: "p",
    cells,
    specs: { scope },
    inits: { usual: { cellSpecs: { c0: { a: INIT.a } }, projectSpecs: { scope: INIT.scope } } },
  })
}

async function damage(rig, { edit, cell: pick }) {
  await rig.session.write(async ({ catalog }) => {
    const hashes = (await Array.fromAsync(catalog.listSmallBlobs())).map(({ hash }) => hash)
    const rows = await catalog.scan({ limit: 1000 })
    if (edit === "lose blobs") await catalog.remove({ smallBlobs: { hashes, writtenBefore: Date.now() + 1e6 } })
    else if (rows.length > 0) await catalog.remove({ results: [rows[pick % rows.length].key] })
  })
}

test("over random graphs and edits, the engine agrees with a naive evaluator, plan with run, and nothing runs twice", async () => {
  const met = { calls: 0, refusals: 0, cutoffs: 0, exactPlans: 0 }
  const property = fc.asyncProperty(scenarios, async ({ nodes, steps }) => {
    const world = { code: nodes.map(() => 0), release: nodes.map(() => "0") }
    await using rig = await rigOf({ projects: [projectOf(nodes, world)] })
    let damaged = false
    // Such a cell's key is known only afterwards, so two of its instances may find out too late that they are one.
    const callsDynamically = ({ cell: name }) =>
      nodes[name.slice("p.c".length)].edges.some(({ kind }) => kind === "dyn")
    for (const step of steps) {
      const edited = step.cell % nodes.length
      if (step.edit === "code") world.code[edited] = step.value
      if (step.edit === "code") await rig.reopen({ projects: [projectOf(nodes, world)] })
      if (step.edit === "release") world.release[edited] = `${step.value}`
      if (step.edit === "lose blobs" || step.edit === "drop a row") {
        await damage(rig, step)
        damaged = true
      }

      const root = nodes.length - 1 - step.fromTop
      const settings = settingsOf(nodes, root, step)
      const used = new Set()
      const expected = assignmentsOf(settings).map((chosen) => ({
        chosen,
        out: evaluate(nodes, world, root, settings, step.init, chosen, used),
      }))
      const set = Object.fromEntries(
        [...settings].map(([name, { values }]) => [name, Array.isArray(values) ? vary(values) : values]),
      )
      const options = { set, init: step.init ? "usual" : [], jobs: step.jobs }
      const forcing = { ...options, force: step.edit === "force" ? `c${edited}` : [] }

      const plan = await rig.plan(`c${root}`, forcing).catch((thrown) => thrown)
      if (plan instanceof Error) {
        expect(plan.message).toMatch(/reaches no instance|names no cell or project|cannot force/)
        if (!plan.message.includes("cannot force")) expect(used.size).toBeLessThan(settings.size)
        met.refusals++
        continue
      }

      const report = await rig.run(`c${root}`, forcing)
      const started = rig.events.filter(({ type }) => type === "started").map(({ instance }) => instance.label)
      const keys = rig.events
        .filter(({ type, instance }) => type === "computed" && !callsDynamically(instance))
        .map(({ key }) => key)
      met.calls++
      met.cutoffs += rig.events.filter(({ cutoff }) => cutoff).length
      expect(report.failures).toEqual([])

      const axes = [...settings].filter(([, { values }]) => Array.isArray(values)).map(([name]) => name)
      const fits = ({ axes: got }, chosen) =>
        Object.entries(got).every(
          ([name, value]) =>
            chosen[axes.includes(name) ? name : axes.find((axis) => axis.endsWith(`.${name}`))] === value,
        )
      for (const { chosen, out } of expected) {
        const matching = report.results.filter((result) => fits(result, chosen))
        expect((await each(matching, "out")).flat()).toEqual([out])
      }

      if (!damaged) {
        const planned = plan.instances.filter(({ status }) => status === "run")
        for (const { instance } of planned.filter(({ certain }) => certain)) expect(started).toContain(instance.label)
        const open = planned.some(({ edges }) => edges.some(({ targets }) => !targets))
        const stored = (label) => nodes[Number(/c(\d+)/.exec(label)[1])].kind !== "transient"
        if (!open)
          expect(planned.map(({ instance }) => instance.label)).toEqual(expect.arrayContaining(started.filter(stored)))
        if (!open && planned.every(({ certain }) => certain)) {
          expect([plan.toRun, plan.cached]).toEqual([report.computed, report.cached])
          met.exactPlans++
        }
        const hasTransient = nodes.some(({ kind }) => kind === "transient")
        if (!hasTransient && step.edit !== "force") expect(keys).toEqual([...new Set(keys)])
      }

      const again = await rig.run(`c${root}`, options)
      expect(again.results.map(({ key }) => key)).toEqual(report.results.map(({ key }) => key))
      if (nodes[root].kind !== "transient") expect(rig.lastRan()).toEqual([])
    }
  })
  await fc.assert(property, {
    seed: Number(process.env.FURTHER_TEST_SEED ?? 20_261_220),
    numRuns: Number(process.env.FURTHER_TEST_RUNS ?? 150),
  })
  // The scenarios must reach what they are meant to check.
  expect(Object.entries(met).filter(([, count]) => count < 20)).toEqual([])
}, 600_000)
