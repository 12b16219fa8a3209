// Another lab's library. Its estimator has changed, and the old one stays for comparison.

import { cell, project, projectSpec } from "@further/framework"
import { z } from "zod"

const trim = projectSpec(z.number().min(0).max(0.49).default(0.05))
const values = z.instanceof(Float64Array)

const meanOnly = cell({
  name: "level",
  logicVersion: "1.2.0",
  specs: { values },
  make: ({ specs }) => ({ level: specs.values.reduce((sum, value) => sum + value) / specs.values.length }),
})

export const level = cell({
  name: "level",
  logicVersion: "2.0.0",
  specs: { values, trim },
  make: ({ specs }) => {
    const cut = Math.floor(specs.values.length * specs.trim)
    const kept = specs.values.toSorted().slice(cut, specs.values.length - cut)
    return { level: kept.reduce((sum, value) => sum + value) / kept.length }
  },
})

export const stats = project({ name: "stats", version: "2.0.0", specs: { trim }, cells: [level], archived: [meanOnly] })
