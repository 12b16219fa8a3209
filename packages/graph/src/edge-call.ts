import { asKind, encode, FurtherError, type Query, showValue } from "@further/params/internal"

export type Values = Readonly<Record<string, unknown>>

/** How an edge is written in `calls`. Where it is several at once, the one that says most. */
export type EdgeKind = "const" | "rand" | "iter" | "vary" | "gather" | "query" | "dyn" | "stub" | "skip"
const STRENGTH: readonly EdgeKind[] = ["const", "rand", "iter", "vary", "gather", "query", "dyn", "stub"]

/** A query on an edge, and the parameters that its columns supply. With none named, every column supplies one. */
export interface EdgeQuery extends Pick<Query, "sql" | "after"> {
  /** Canonical JSON of what is bound to `$1`, `$2` … */
  readonly values: string
  readonly names: string[]
}

/** What `calls` said about one alias. */
export interface EdgeCall {
  kind: EdgeKind
  /** One for each case; otherwise just one. Values may still be markers. */
  readonly rows: readonly Values[]
  readonly gathers: readonly string[]
  /** The caller gets an array. */
  many: boolean
  iterates: boolean
  draws: boolean
  /** The parameters that `make` supplies. */
  readonly dynamic: string[]
  readonly queries: EdgeQuery[]
  readonly fallback?: unknown
}

const isRecord = (value: unknown): value is Values =>
  typeof value === "object" && value !== null && !Array.isArray(value) && !asKind(value)

export function readEdgeCall(written: unknown = {}): EdgeCall {
  const call: EdgeCall = {
    kind: "const",
    rows: [{}],
    gathers: [],
    many: true,
    iterates: false,
    draws: false,
    dynamic: [],
    queries: [],
  }
  const marker = asKind(written)
  switch (marker?.kind) {
    case undefined:
      return scan({ ...call, many: false, rows: [expectRecord(written)] })
    case "skip":
      return { ...call, kind: "skip", many: false, rows: [], fallback: marker.fallback }
    case "gather":
      return scan({ ...call, kind: "gather", rows: [expectRecord(marker.shared)], gathers: marker.axes })
    case "query":
      return { ...call, kind: "query", queries: [edgeQuery(marker, [])] }
    case "cases":
      return scan({
        ...call,
        kind: "vary",
        rows: marker.rows.map((row) => ({ ...expectRecord(marker.shared), ...expectRecord(row) })),
      })
    default:
      throw new FurtherError("definition", {
        message: `${marker?.kind}() must be the value of a spec`,
        hint: `write { name: ${marker?.kind}(…) }`,
      })
  }
}

function expectRecord(written: unknown): Values {
  if (isRecord(written)) return written
  const hint = "give specs by name, such as { k: 3 }, or one of cases(…), gather(…) and skip"
  throw new FurtherError("definition", { message: `\`calls\` gives ${showValue(written)} for a dependency`, hint })
}

function scan(call: EdgeCall): EdgeCall {
  for (const row of call.rows) {
    for (const name in row) {
      const marker = asKind(row[name])
      if (!marker || marker.kind === "text") continue
      const kind = marker.kind === "dyn" && marker.stub ? "stub" : marker.kind
      if (kind === "cases" || kind === "gather" || kind === "skip") {
        throw new FurtherError("definition", {
          message: `${kind} is given for the spec "${name}"`,
          hint: `it stands for the whole call: { alias: ${kind}(…) }`,
        })
      }
      if (STRENGTH.indexOf(kind) > STRENGTH.indexOf(call.kind)) call.kind = kind
      call.many ||= kind === "vary" || kind === "query"
      call.iterates ||= kind === "iter"
      call.draws ||= kind === "rand"
      if (marker.kind === "dyn" && !call.dynamic.includes(name)) call.dynamic.push(name)
      if (marker.kind === "query") addQuery(call.queries, marker, name)
    }
  }
  if (call.dynamic.length > 0 && call.queries.length > 0) {
    throw new FurtherError("definition", {
      message: "an edge has both dyn() and query()",
      hint: "put a cell between them, with one on each edge",
    })
  }
  return call
}

function edgeQuery({ sql, values, after }: Query, names: string[]): EdgeQuery {
  return { sql, values: encode(values, { what: "the list of a query's values" }), after, names }
}

/** Parameters given the same query, with the same values, take theirs from the same rows. */
function addQuery(queries: EdgeQuery[], marker: Query, name: string): void {
  const query = edgeQuery(marker, [name])
  const same = queries.find(({ sql, values }) => sql === query.sql && values === query.values)
  if (!same) queries.push(query)
  else if (!same.names.includes(name)) same.names.push(name)
}

function variedIn(row: Values, overridden: (name: string) => boolean): [string, readonly unknown[]][] {
  return Object.entries(row).flatMap(([name, value]) => {
    const marker = asKind(value)
    if (marker?.kind !== "vary") return []
    return [[name, overridden(name) ? marker.values.slice(0, 1) : marker.values]]
  })
}

/** How many combinations the call has. A `vary` that a stronger value overrides counts once. */
export function sizeOf(call: EdgeCall, overridden: (name: string) => boolean): number {
  if (!call.many) return 1
  return call.rows.reduce(
    (sum, row) => sum + variedIn(row, overridden).reduce((size, [, values]) => size * values.length, 1),
    0,
  )
}

/** Each combination in declared order: cases in turn, and within one the first `vary` changes slowest. */
export function* combinations(
  call: EdgeCall,
  overridden: (name: string) => boolean,
): Generator<Record<string, unknown>> {
  for (const row of call.rows) {
    const varied = variedIn(row, overridden).reverse()
    const size = varied.reduce((product, [, values]) => product * values.length, 1)
    for (let index = 0; index < size; index++) {
      const combination = { ...row }
      let rest = index
      for (const [name, values] of varied) {
        combination[name] = values[rest % values.length]
        rest = Math.floor(rest / values.length)
      }
      yield combination
    }
  }
}
