import { resolve } from "node:path"
import type { Cell, Freshness } from "@further/cell"
import { FurtherError, pathSpec, schemaOf } from "@further/params"
import { defineAdapter, ReleaseChanged, type ResourceOptions } from "@further/resource"
import type { RetryOptions } from "@further/store-kit"
import { type ColumnType, checkTypes, markOf, type Source, type Table, tableOf, type Value } from "./answers.ts"

/** What to ask a database. */
export interface SqlQueryOptions extends ResourceOptions {
  /** The default of the spec `query`: one statement, whose rows become the table. Give it an `order by`. */
  readonly query?: string
  /** The default of the spec `values`, which are bound to `$1`, `$2` … in PostgreSQL and `?1`, `?2` … in SQLite. */
  readonly values?: readonly Value[]
  /** A quick query whose answer changes whenever the rows do, such as `select count(*), max(updated_at) from samples`. */
  readonly releaseQuery: string
  /** The types of some columns, by name. */
  readonly types?: Readonly<Record<string, ColumnType>>
}

/** What `postgresResource` takes. */
export interface PostgresResourceOptions extends SqlQueryOptions, RetryOptions {
  /** Only its host, port and database are stored, as part of the release. */
  readonly url: string | undefined
}

/** What `sqliteResource` takes. */
export interface SqliteResourceOptions extends SqlQueryOptions {
  /** The default of the spec `path`. A relative path starts at the config file's folder. */
  readonly path?: string
}

type Asked = { query: string; values: readonly Value[] }
type SqlCell<Specs> = Cell<Specs & { freshness: Freshness }, Specs, { table: Table }>

const text = (what: string) =>
  schemaOf<string>((value) => {
    if (typeof value !== "string" || value.trim() === "") throw new Error(`expected ${what}`)
    return value
  })

const isValue = (value: unknown) =>
  value === null ||
  ["string", "number", "bigint", "boolean"].includes(typeof value) ||
  value instanceof Date ||
  value instanceof Uint8Array

const ASKED = {
  query: text("a query"),
  values: schemaOf<readonly Value[]>((values = []) => {
    if (Array.isArray(values) && values.every(isValue)) return values
    throw new Error("expected a list of texts, numbers, booleans, dates, bytes or nulls")
  }),
}

/** A resource that contributes the rows of a query on PostgreSQL as an Arrow `table`. It cannot change the database. */
export function postgresResource({ url, retryFor, ...options }: PostgresResourceOptions): SqlCell<Asked> {
  // The url is not looked at until it is needed, so that someone with no access can still use stored releases.
  const open = async () => {
    expectDriver()
    return (await import("./postgres.ts")).postgresSource(url, options.name, { retryFor })
  }
  return sqlResource(options, {}, open)
}

function expectDriver(): void {
  try {
    Bun.resolveSync("postgres", import.meta.dir)
  } catch (cause) {
    const problem = { message: "postgresResource needs the package postgres", hint: "run `bun add postgres`" }
    throw new FurtherError("definition", problem, { cause })
  }
}

/** A resource that contributes the rows of a query on a SQLite file as an Arrow `table`. It cannot change the file. */
export function sqliteResource(options: SqliteResourceOptions): SqlCell<Asked & { path: string }> {
  const open = async (dir: string, { path }: { path?: string }) =>
    (await import("./sqlite.ts")).sqliteSource(resolve(dir, path!))
  return sqlResource(options, { path: pathSpec(text("a path")) }, open)
}

function sqlResource<Specs>(
  { releaseQuery, types = {}, ...options }: SqlQueryOptions,
  specs: object,
  open: (dir: string, specs: object) => Promise<Source>,
): SqlCell<Specs> {
  if (typeof releaseQuery !== "string" || releaseQuery.trim() === "") {
    const hint = 'give one whose answer changes with the rows, such as "select count(*), max(updated_at) from samples"'
    throw new FurtherError("definition", { message: `${options.name} has no releaseQuery`, hint })
  }
  checkTypes(types, options.name)
  return defineAdapter({
    logicVersion: "1.0.0",
    onCodeChange: "ignore",
    constants: { releaseQuery, types },
    specs: { ...specs, ...ASKED },
    checksOwnRelease: true,
    async release({ dir, specs, signal }) {
      const source = await open(dir, specs)
      return source.snapshot(async (ask) => markOf(source, await ask(releaseQuery, specs.values)), signal)
    },
    async make({ dir, specs, release, signal }) {
      const source = await open(dir, specs)
      // Both queries see one state of the database, so the rows are exactly those of the release.
      const answer = await source.snapshot(async (ask) => {
        if (markOf(source, await ask(releaseQuery, specs.values)) !== release) throw new ReleaseChanged()
        return ask(specs.query, specs.values)
      }, signal)
      return { table: tableOf(answer, types) }
    },
  })(options) as unknown as SqlCell<Specs>
}
