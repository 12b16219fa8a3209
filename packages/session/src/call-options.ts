import { tmpdir } from "node:os"
import { resolve } from "node:path"
import {
  type Callable,
  type Cell,
  type Contributions,
  defineCell,
  type Freshness,
  type Given,
  type Increments,
  isCell,
  isRef,
  type ParametersOf,
} from "@further/cell/internal"
import type { CellNode, DefinitionGraph, Instructions, Replacement, Request, Settings } from "@further/graph/internal"
import { Content, Scratch, storeContributions } from "@further/memo/internal"
import {
  type Cases,
  type Codecs,
  FurtherError,
  isPathSpec,
  pathSpec,
  type Schema,
  schemaOf,
  scopeOf,
  suggest,
  type Text,
  type Vary,
  validate,
} from "@further/params/internal"
import type { Listener } from "./events.ts"

type Values = Readonly<Record<string, unknown>>
type Settable<Input> = { readonly [Name in keyof Input]?: Given<Input[Name]> | Vary<Given<Input[Name]>> | Text }
type OwnValues<C> = C extends Callable
  ? Settable<ParametersOf<C>> | Cases<Settable<ParametersOf<C>>, Settable<ParametersOf<C>>>
  : Values | Cases

/** Settings that `session.with` can keep for many calls. */
export interface SharedOptions {
  /** Specs and opts anywhere in the graph, named as on the command line; or `cases` of them. */
  readonly set?: Values | Cases
  /** A YAML or JSON file of such values. `set` overrides it. */
  readonly params?: string
  /** Labels of project inits, each as `label` or `project.label`. */
  readonly init?: string | readonly string[]
  /** For every resource, or by resource or project, with `*` for the rest. */
  readonly freshness?: Instructions<Freshness>
  /** For every incrementing cell, or by cell or project, with `*` for the rest. */
  readonly increments?: Instructions<Increments>
  /** By the name of a cell: another cell, or fixed contributions, to stand in for it. */
  readonly replace?: Readonly<Record<string, Callable | Contributions>>
  /** By the address of an edge: a cell whose contributions replace the edge's parameters of the same names. */
  readonly transform?: Readonly<Record<string, Callable>>
  /** Decides every `rand()`. Fresh for each run by default. */
  readonly seed?: string | number
  /** A lock file whose releases, and no others, are used. */
  readonly lock?: string
  readonly mode?: string
  readonly jobs?: number
  /** After a failure, go on with all that does not depend on it. */
  readonly keepGoing?: boolean
  /** What errors and plans call the source of these values, as in "from the call". */
  readonly origin?: string
}

/** The settings of one call. */
export interface CallOptions<C = unknown> extends SharedOptions {
  /** The root's specs. A `vary` or `cases` here is an axis. */
  readonly specs?: OwnValues<C>
  /** The root's opts. */
  readonly opts?: OwnValues<C>
  /** Cells to compute again even if they are stored. */
  readonly force?: Callable | string | readonly (Callable | string)[]
  /** A lock file to write, with the releases that the run used. */
  readonly writeLock?: string
  /** The id of the run in the history, where it replaces any run with that id. Fresh by default. */
  readonly runId?: string
  readonly signal?: AbortSignal
  /**
   * Gives each `make` a signal of its own. `signal` then only keeps more from starting: what is under way goes on, and
   * is stored, unless its own signal aborts.
   */
  readonly signalOf?: (instance: { readonly id: number; readonly key: string | undefined }) => AbortSignal
  readonly onEvent?: Listener
}

const SHARED = "set params init freshness increments replace transform seed lock mode jobs keepGoing origin".split(" ")
const PER_CALL = [...SHARED, "specs", "opts", "force", "writeLock", "runId", "signal", "signalOf", "onEvent"]

export function checkOptions(options: object, shared: boolean): void {
  const known = shared ? SHARED : PER_CALL
  const stray = Object.keys(options).find((name) => !known.includes(name))
  if (stray === undefined) return
  const hint = `${suggest(stray, known, "The options")}\nspecs go under \`set\`${shared ? "" : ", or the root's under `specs`"}`
  throw new FurtherError("usage", { message: `${shared ? "session.with" : "a call"} has no option "${stray}"`, hint })
}

/** The call's options over those that the session keeps. */
export function mergeOptions(layers: readonly CallOptions[]): CallOptions {
  return Object.fromEntries(layers.flatMap((layer) => Object.entries(layer).filter(([, value]) => value !== undefined)))
}

/** What the layers of options ask of the planner. The last layer is the call's own. */
export async function requestOf(
  root: Callable | string,
  layers: readonly CallOptions[],
  definition: DefinitionGraph,
  codecs: Codecs,
): Promise<Request> {
  const settings: Settings[] = []
  const replacing: Record<string, Callable | Contributions> = {}
  for (const layer of layers) {
    const standing = layer !== layers.at(-1)
    const { specs, opts, set, params, freshness, increments, origin = standing ? "session.with" : "the call" } = layer
    if (params !== undefined) {
      const owners = new Set([
        "session",
        ...definition.cells.flatMap(({ name, cell, project }) => [name, cell.name, project.name]),
      ])
      const { readParamsFile } = await import("./files/params-file.ts")
      settings.push(
        ...readParamsFile(resolve(params), definition.find(root), owners).map((entry) => ({ ...entry, standing })),
      )
    }
    settings.push({ origin, standing, values: [specs, opts, set], freshness, increments })
    Object.assign(replacing, layer.replace)
  }
  const replace: Record<string, Replacement> = {}
  for (const [name, standIn] of Object.entries(replacing)) {
    const cell = isRef(standIn) ? definition.find(standIn).cell : standIn
    replace[name] = isCell(cell) ? { cell } : await fixed(definition.find(name), cell as Contributions, codecs)
  }
  const inits = layers.flatMap(({ init }) => init ?? [])
  return { root, settings, replace, inits, transform: Object.assign({}, ...layers.map(({ transform }) => transform)) }
}

/** A cell that contributes `values`, and is identified by their content. */
async function fixed({ cell, name }: CellNode, values: Contributions, codecs: Codecs): Promise<Replacement> {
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
