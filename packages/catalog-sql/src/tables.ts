import type { Records, ResultRow } from "@further/memo/internal"

export const RESULT_FIELDS = [
  ...["key", "cell", "version", "code", "specs", "deps", "extras", "release", "increment", "trace", "base", "inputs"],
  ...["reusable", "recorded", "blobs", "releases", "run", "reason", "createdAt", "duration"],
] as readonly (keyof ResultRow)[]

interface Table {
  readonly fields: readonly string[]
  /** The columns that put the oldest row first. */
  readonly order: readonly string[]
  /** What becomes of a second row with the same identity. */
  readonly onConflict: string
}

const RUN_FIELDS = "id cell status seed settings results computed cached failed startedAt endedAt holder".split(" ")

export const TABLES: { readonly [Name in keyof Records]: Table } = {
  definitions: {
    fields: ["id", "cell", "version", "revision", "fingerprint", "code", "parts", "shape", "createdAt"],
    order: ["seq"],
    onConflict: "on conflict (id) do nothing",
  },
  runs: { fields: RUN_FIELDS, order: ["started_at", "seq"], onConflict: replacing("id", RUN_FIELDS) },
  failures: {
    fields: ["run", "cell", "specs", "key", "attempt", "message", "stack", "at"],
    order: ["seq"],
    onConflict: "",
  },
  logs: { fields: ["run", "cell", "specs", "key", "message", "at"], order: ["seq"], onConflict: "" },
  sightings: {
    fields: ["source", "release", "firstSeen", "lastSeen"],
    order: ["first_seen", "seq"],
    onConflict: `${replacing("source, first_seen", ["lastSeen"])} where excluded.last_seen > sightings.last_seen`,
  },
  pins: { fields: ["key", "note", "at"], order: ["at", "seq"], onConflict: replacing("key", ["note", "at"]) },
}

export const RECORD_TABLES = Object.keys(TABLES) as readonly (keyof Records)[]

export function columnOf(field: string): string {
  return `"${field.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)}"`
}

export function columnsOf(fields: readonly string[]): string {
  return fields.map(columnOf).join(", ")
}

/** A select list that names each column as its field. */
export function selectionOf(fields: readonly string[]): string {
  return fields.map((field) => `${columnOf(field)} as "${field}"`).join(", ")
}

function replacing(identity: string, fields: readonly string[]): string {
  const changes = fields.map(columnOf).map((column) => `${column} = excluded.${column}`)
  return `on conflict (${identity}) do update set ${changes.join(", ")}`
}
