import type { Records } from "@further/memo/internal"
import { identifier } from "../quote.ts"
import { wellFormed } from "../record/kinds.ts"
import type { Snapshot } from "../record/snapshot.ts"
import type { View, ViewColumn } from "./view.ts"

interface FixedView {
  readonly description: string
  make(snapshot: Snapshot): Promise<View>
}

const time = (sql: string) => `epoch_ms(${sql}::bigint)`
const plain = (table: string, names: string): ViewColumn[] =>
  names.split(" ").map((name) => [name, `${table}.${identifier(name)}`])
const STORED_BYTES = "coalesce(list_sum((r.blobs ->> '$.*.bytes')::bigint[]), 0)::bigint"

/** A table of some fields of the catalog's rows. */
function tableOf<Row>(snapshot: Snapshot, rows: readonly Row[], texts: string, numbers: string): Promise<string> {
  const fields = [...texts.split(" "), ...numbers.split(" ")]
  const types = fields.map((name) => `${identifier(name)} ${texts.split(" ").includes(name) ? "varchar" : "double"}`)
  const fieldOf = (row: Row, name: string) => {
    const value = row[name as keyof Row] as string | number | null
    return name === "specs" || name === "settings" ? wellFormed(value as string) : value
  }
  return snapshot.table(
    types,
    rows.map((row) => fields.map((name) => fieldOf(row, name))),
  )
}

/** A call's own queries leave out the runs under way, itself among them, as these change while it looks. */
async function runsOf({ view }: Snapshot): Promise<Records["runs"][]> {
  const runs = await view.content.catalog.read("runs")
  return view.upTo === undefined ? runs : runs.filter(({ status }) => status !== "running")
}

async function ofRuns<Table extends "failures" | "logs">(snapshot: Snapshot, table: Table): Promise<Records[Table][]> {
  const { content, upTo } = snapshot.view
  const ended = upTo === undefined ? undefined : new Set((await runsOf(snapshot)).map(({ id }) => id))
  return (await content.catalog.read(table)).filter(({ run }) => ended?.has(run) ?? true)
}

/** The views that every store has. */
export const FIXED_VIEWS: Readonly<Record<string, FixedView>> = {
  cells: {
    description: "each cell that is loaded or has results",
    async make(snapshot) {
      const { from, current } = await snapshot.resultsOf(undefined)
      const loaded = snapshot.view.definition.cells
        .filter((node) => !node.archived && !node.project.archived)
        .map(({ name, cell }) => [
          name,
          cell.resource ? "resource" : cell.series ? "incrementing" : cell.readsHistory ? "database" : "cell",
          cell.logicVersion ?? null,
          cell.description ?? null,
        ])
      const table = await snapshot.table(
        ["cell varchar", "kind varchar", "version varchar", "description varchar"],
        loaded,
      )
      const sums = `select r.cell, count(*) as results, count_if(${current}) as fresh, sum(r.duration) as duration,
        sum(${STORED_BYTES}) as bytes, max(r.createdAt) as newest from ${from} group by r.cell`
      return {
        columns: [
          ["cell", "cell"],
          ["project", "split_part(cell, '.', 1)"],
          ["name", "cell[strpos(cell, '.') + 1:]"],
          ...plain("c", "kind version description"),
          ["loaded", "c.kind is not null"],
          ["results", "coalesce(s.results, 0)"],
          ["current_results", "coalesce(s.fresh, 0)::bigint"],
          ["duration_ms", "coalesce(s.duration, 0)"],
          ["bytes", "coalesce(s.bytes, 0)::bigint"],
          ["last_created", time("s.newest")],
        ],
        from: `${table} c full join (${sums}) s using (cell) order by cell`,
      }
    },
  },
  runs: {
    description: "each call of a root cell",
    async make(snapshot) {
      const [texts, numbers] = ["id cell status seed settings results", "computed cached failed startedAt endedAt"]
      return {
        columns: [
          ["run", "t.id"],
          ...plain("t", "cell status"),
          ["started", time("t.startedAt")],
          ["ended", time("t.endedAt")],
          ["duration_ms", "t.endedAt - t.startedAt"],
          ...["computed", "cached", "failed"].map((name): ViewColumn => [name, `t.${name}::bigint`]),
          ["seed", "t.seed"],
          ["settings", "t.settings::json"],
          ["keys", "t.results::json::varchar[]"],
        ],
        from: `${await tableOf(snapshot, await runsOf(snapshot), texts, numbers)} t`,
      }
    },
  },
  results: {
    description: "each stored result",
    async make(snapshot) {
      const { from, current } = await snapshot.resultsOf(undefined)
      const columns: ViewColumn[] = [
        ...plain("r", "key cell version code"),
        ["current", current],
        ["specs", "r.specs::json"],
        ["recorded", "r.recorded::json"],
        ["release", "r.release"],
        ["increment", "r.increment::bigint"],
        ...plain("r", "run reason"),
        ["created", time("r.createdAt")],
        ["duration_ms", "r.duration"],
        ["bytes", STORED_BYTES],
      ]
      return { columns, from }
    },
  },
  contributions: {
    description: "each contribution of each result",
    async make(snapshot) {
      const { from } = await snapshot.resultsOf(undefined)
      const each = (column: string) =>
        `select r.key, r.cell, unnest(json_keys(r.${column})) as name, unnest(r.${column} -> '$.*') as item from ${from}`
      return {
        columns: plain("t", "key cell name type value hash bytes"),
        from: `(
          select key, cell, name, 'recorded' as type, item as value, null::varchar as hash, strlen(item) as bytes
          from (${each("recorded")})
          union all
          select key, cell, name, item ->> 'type', null::json, item ->> 'hash', (item ->> 'bytes')::bigint
          from (${each("blobs")})) t`,
      }
    },
  },
  edges: {
    description: "each result's dependencies",
    async make(snapshot) {
      const { from } = await snapshot.resultsOf(undefined)
      const edges = `json_transform(r.edges, '[{"alias":"VARCHAR","key":"VARCHAR","dynamic":"BOOLEAN"}]')`
      return {
        columns: [
          ...plain("t", "key cell"),
          ["alias", "t.edge.alias"],
          ["dep_key", "t.edge.key"],
          ["dep_cell", "d.cell"],
          ["dynamic", "t.edge.dynamic"],
        ],
        from: `(select r.key, r.cell, unnest(${edges}) as edge from ${from}) t
          left join (select r.key, r.cell from ${from}) d on d.key = t.edge.key`,
      }
    },
  },
  releases: {
    description: "the releases of outside data that each result stands on",
    async make(snapshot) {
      const { from } = await snapshot.resultsOf(undefined)
      return {
        columns: [
          ...plain("t", "key cell"),
          ["resource", "t.item ->> 'cell'"],
          ["specs", "t.item -> 'specs'"],
          ["release", "t.item ->> 'release'"],
        ],
        from: `(select r.key, r.cell, unnest(r.releases -> '$[*]') as item from ${from}) t`,
      }
    },
  },
  failures: {
    description: "each attempt that failed",
    make: async (snapshot) => ({
      columns: [
        ...plain("t", "run cell"),
        ["specs", "t.specs::json"],
        ["key", "t.key"],
        ["attempt", "t.attempt::bigint"],
        ...plain("t", "message stack"),
        ["created", time('t."at"')],
      ],
      from: `${await tableOf(snapshot, await ofRuns(snapshot, "failures"), "run cell specs key message stack", "attempt at")} t`,
    }),
  },
  logs: {
    description: "each line that a cell logged",
    make: async (snapshot) => ({
      columns: [
        ...plain("t", "run cell"),
        ["specs", "t.specs::json"],
        ...plain("t", "key message"),
        ["created", time('t."at"')],
      ],
      from: `${await tableOf(snapshot, await ofRuns(snapshot, "logs"), "run cell specs key message", "at")} t`,
    }),
  },
}
