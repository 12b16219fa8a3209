// The coordinator calls both libraries in its own vocabulary. From this folder:
//
//   bun ../../src/bin.ts run study.overview --vary patient=Ada,Grace

import { cell, defineConfig, dyn, gather, project, projectSpec, record, ref } from "@further/framework"
import { z } from "zod"
import { assay, measure } from "./assay/project.ts"
import { type level, stats } from "./stats/project.ts"

const patient = projectSpec(z.string().default("Ada"))
const keepPercent = projectSpec(z.number().default(70))

/** Two cells with one body: which init of the assay each gets is decided by the project, below. */
function estimate(name: string) {
  return cell({
    name,
    requires: {
      measure,
      current: ref<typeof level>("stats.level"),
      published: ref<typeof level>("stats.level", ">=1.2 <2"),
    },
    calls: () => ({ current: { values: dyn() }, published: { values: dyn() } }),
    make: async ({ deps }) => {
      const values = await deps.measure.get("values")
      const [current, published] = await Promise.all([deps.current({ values }), deps.published({ values })])
      return { readings: values.length, current: await current.get("level"), published: await published.get("level") }
    },
  })
}
const screen = estimate("screen")
const validate = estimate("validate")

const compare = cell({
  name: "compare",
  requires: { screen, validate },
  make: async ({ deps: { screen, validate } }) => ({
    readings: record([await screen.get("readings"), await validate.get("readings")]),
    screened: await screen.get("current"),
    validated: await validate.get("current"),
    byOldMethod: await validate.get("published"),
  }),
})

const overview = cell({
  name: "overview",
  requires: { patients: compare },
  calls: () => ({ patients: gather("patient") }),
  make: async ({ deps }) => {
    const levels = await Promise.all(deps.patients.map(async (one) => [one.axes.patient, await one.get("validated")]))
    return { levels: record(Object.fromEntries(levels)) }
  },
})

const study = project({
  name: "study",
  specs: { patient, keepPercent },
  cells: [screen, validate, compare, overview],
  calls: {
    assay: { translate: { sample: "patient" }, inits: { screen: "screening", validate: "validation" } },
    stats: { version: "^2", translate: { trim: { from: "keepPercent", map: (keep: number) => (100 - keep) / 200 } } },
  },
})

export default defineConfig({ projects: [study, assay, stats] })
