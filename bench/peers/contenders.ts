import { join } from "node:path"
import { BIN } from "../../test/support/workspace.ts"
import type { Params, Shape, ShapeName } from "./shapes.ts"

/** A program that works out a shape, and keeps its cache in the folder where it runs. */
export interface Contender {
  readonly name: string
  /** The name of its cache's folder. */
  readonly store: string
  /** The shapes that it has no way to express. */
  readonly lacks?: readonly ShapeName[]
  command(name: ShapeName, shape: Shape, params: Params): string[]
  read(stdout: string): { answer: number; computed: number }
}

export const further: Contender = {
  name: "Further",
  store: ".further",
  command: (_, { root }, params) => {
    const specs = Object.entries(params).map(([spec, value]) => `${spec}=${value}`)
    return [process.execPath, BIN, "run", root, ...specs, "--json"]
  },
  read(stdout) {
    const { results, computed } = JSON.parse(stdout)
    return { answer: results[0].recorded.value, computed }
  },
}

function script(name: string, interpreter: string, path: string): Contender {
  return {
    name,
    store: "store",
    command: (shape, _, params) => [interpreter, join(import.meta.dir, path), shape, JSON.stringify(params)],
    read: JSON.parse,
  }
}

export const floor: Contender = script("floor", process.execPath, "floor.ts")

export const VENV = join(import.meta.dir, ".venv")
export const PYTHON = join(VENV, "bin/python")

export interface Peer extends Contender {
  /** Its name on PyPI. */
  readonly distribution: string
  readonly setUp: string
}

const peer = (name: string) => script(name, PYTHON, `python/with_${name.toLowerCase()}.py`)

export const PEERS: readonly Peer[] = [
  {
    ...peer("joblib"),
    distribution: "joblib",
    setUp:
      "`Memory`, with results passed on as arguments and tables memory-mapped. Calling the steps from inside a cached function would hit sooner, but miss edits to them.",
  },
  {
    ...peer("redun"),
    distribution: "redun",
    setUp:
      'SQLite, a value store and one thread. With `check_valid="shallow"` a cached run is one lookup, so it would take about as long on a shape where it was not run as on the others.',
  },
  {
    ...peer("pipefunc"),
    distribution: "pipefunc",
    setUp:
      "The disk cache, under a serial `Pipeline` for the sweep, grid and tables, and under `memoize` for the rest.",
  },
  {
    ...peer("Hamilton"),
    distribution: "apache-hamilton",
    lacks: ["recursion"],
    setUp:
      "`with_cache`, a `parameterize` node for each instance, and no extensions loaded. Its graphs cannot recurse.",
  },
]
