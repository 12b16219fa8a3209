import { tmpdir } from "node:os"
import { type Cell, type Contributions, defineCell } from "@further/cell/internal"
import type { CellNode, Replacement } from "@further/graph/internal"
import { Content, Scratch, storeContributions } from "@further/memo/internal"
import {
  type Codecs,
  FurtherError,
  isPathSpec,
  pathSpec,
  type Schema,
  schemaOf,
  scopeOf,
  validate,
} from "@further/params/internal"

/** A cell that contributes `values`, and is identified by their content. */
export async function fixedCell({ cell, name }: CellNode, values: Contributions, codecs: Codecs): Promise<Replacement> {
  if (typeof values !== "object" || values === null || Array.isArray(values)) {
    throw new FurtherError("usage", {
      message: `${name} is replaced by neither a cell nor contributions`,
      hint: "give the contributions by name: { count: 3 }",
    })
  }
  const nowhere = new Content({ commit: async () => [] } as never, { put: async () => {} } as never)
  const scratch = new Scratch(tmpdir)
  let constants: unknown
  try {
    const { recorded, blobs } = await storeContributions(values, nowhere, codecs, scratch)
    constants = [recorded, blobs]
  } catch (thrown) {
    if (cell.persist !== false) throw thrown
    // What cannot be encoded cannot be compared, so nothing above it may be taken from the store.
    constants = crypto.randomUUID()
  } finally {
    scratch.dispose()
  }
  const lenient = (fields: Cell["specs"]) =>
    Object.fromEntries(Object.entries(fields).map(([field, schema]) => [field, optional(schema)]))
  const options = {
    name: cell.name,
    specs: lenient(cell.specs),
    opts: lenient(cell.opts),
    persist: cell.persist,
    constants,
  }
  return {
    cell: defineCell({ ...options, logicVersion: "1", onCodeChange: "ignore", make: () => values }),
    storedAs: `${name}-fixed`,
  }
}

/** A fixed value needs none of its cell's specs, though it shows those that it is given. */
function optional(schema: Schema): Schema {
  if (scopeOf(schema)) return schema
  const lenient = schemaOf((value) => {
    const outcome = validate(schema, value)
    if (outcome.issue === undefined) return outcome.value
    if (value !== undefined) throw new Error(outcome.issue)
    return undefined
  })
  return isPathSpec(schema) ? pathSpec(lenient) : lenient
}
