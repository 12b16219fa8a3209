import { FurtherError, messageOf, nearest, suggest } from "@further/params/internal"
import { identifier, typed } from "./quote.ts"

const NO_COLUMN =
  /Referenced column "(.+?)" (?:was )?not found|does not have a column named "(.+)"|Could not find key "(.+?)" in struct|Column "(.+?)" (?:does not exist on|in \w+ list not found)/
const NO_TABLE = /Table with name "?(.+?)"? does not exist/
const NO_CATALOG = /Catalog "(.+?)" does not exist/
const NO_QUALIFIER = /Referenced table "(.+?)" not found/
const SERVICE = /^(IO|Out of Memory|INTERNAL|FATAL) Error/

/** The column whose absence DuckDB complains of. */
export function missingColumn(thrown: unknown): string | undefined {
  return NO_COLUMN.exec(messageOf(thrown))?.slice(1).find(Boolean)
}

/** What the query could have named, for hints. */
export interface Known {
  readonly sql: string
  readonly columns: readonly string[]
  views(): Promise<readonly string[]>
}

const tidied = (error: Error) => error.message.replace(/^Failed to [\w ]+: /, "").replace(/\n{2,}/g, "\n")

/** `reserved` are the words of the query that need quotes to be names. */
export function syntaxError(thrown: unknown, reserved: readonly string[]): unknown {
  if (reserved.length === 0 || !(thrown instanceof Error)) return thrown
  const hint = `a name that SQL reserves needs double quotes: ${reserved.map(identifier).join(", ")}`
  return new FurtherError("usage", { message: tidied(thrown), hint }, { cause: thrown })
}

/** DuckDB's error as ours. */
export async function explained(thrown: unknown, known: Known): Promise<unknown> {
  if (thrown instanceof FurtherError || !(thrown instanceof Error) || thrown.name === "AbortError") return thrown
  const message = tidied(thrown)
  const fail = (message: string, hint?: string) =>
    new FurtherError(SERVICE.test(message) ? "service" : "usage", { message, hint }, { cause: thrown })
  const column = missingColumn(thrown)
  if (column !== undefined && known.columns.length > 0)
    return fail(`there is no column "${column}"${/\nLINE [\s\S]*/.exec(message)?.[0] ?? ""}`, columnHint(column, known))
  const qualifier = NO_QUALIFIER.exec(message)?.[1]
  const dotted = known.columns.filter((name) => name.startsWith(`${qualifier}.`))
  if (dotted.length > 0) return fail(message, `a column with a dot needs quotes: ${dotted.map(typed).join(", ")}`)
  const table = NO_TABLE.exec(message)?.[1]
  if (table !== undefined) return noSuchView(table, await known.views())
  const catalog = NO_CATALOG.exec(message)?.[1]
  if (catalog !== undefined) return noSuchView(dottedName(catalog, known.sql), await known.views())
  if (/^Permission Error|exists in the \w+ extension/.test(message))
    return fail(message.split("\n")[0]!, "queries read no files and load no extensions: bring data in with a resource")
  return fail(message)
}

/** DuckDB takes the first of three names for a catalog, and reports only that one. */
function dottedName(catalog: string, sql: string): string {
  const rest = String.raw`(\s*\.\s*("[^"]+"|[\p{L}\p{N}_]+)){2}`
  return new RegExp(`(?<![\\w.])"?${RegExp.escape(catalog)}"?${rest}`, "iu").exec(sql)?.[0] ?? catalog
}

function columnHint(column: string, { columns }: Known): string {
  const beneath = columns.find((name) => name.endsWith(`.${column}`))
  const hint = suggest(column, columns, "The columns")
  return beneath && !nearest(column, columns) ? `did you mean ${typed(beneath)}, with its quotes?  ${hint}` : hint
}

/** `views` are written as a query would write them. */
function noSuchView(name: string, views: readonly string[]): FurtherError {
  const bare = (view: string) => view.replaceAll('"', "")
  const short = (view: string) => bare(view).replace(/^[^.]*\./, "")
  const whole = nearest(bare(name), views.map(bare))
  const part = nearest(bare(name), views.map(short)) ?? nearest(short(name), views.map(short))
  const guess =
    views.find((view) => short(view) === bare(name)) ??
    views.find((view) => bare(view) === whole) ??
    views.find((view) => short(view) === part) ??
    nearest(bare(name).split(".")[0]!, views)
  const listed = views.length > 20 ? `${views.slice(0, 20).join(", ")} and more: see \`from views\`` : views.join(", ")
  return new FurtherError("usage", {
    message: `there is no view ${name}`,
    hint: `${guess ? `did you mean ${guess}?  ` : ""}The views: ${listed || "none"}`,
  })
}
