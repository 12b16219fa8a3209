// One lab's library. It speaks of samples, and knows nothing of those who call it.

import { cell, project, projectSpec } from "@further/framework"
import { z } from "zod"

const sample = projectSpec(z.string())

/** Simulated readings, with a level that depends on the sample and an occasional spike. */
export const measure = cell({
  name: "measure",
  logicVersion: "1.0.0",
  specs: { sample, readings: z.number().int().min(2).default(50) },
  make: ({ specs, random }) => {
    const level = 10 * specs.sample.length
    return {
      values: Float64Array.from({ length: specs.readings }, (_, i) => level + random() - 0.5 + (i % 10 === 9 ? 40 : 0)),
    }
  },
})

// Its inits are in the project_inits.yaml beside this file.
export const assay = project({ name: "assay", version: "1.0.0", specs: { sample }, cells: [measure] })
