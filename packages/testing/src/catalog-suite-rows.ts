import {
  type ContentHash,
  type DefinitionRow,
  type FailureRow,
  type LogicKey,
  type LogRow,
  type ResultRow,
  type RunRow,
  sha256,
} from "@further/memo/internal"

/** Text that a careless store changes or refuses. */
export const AWKWARD = `\ufeff nul\0 \x01 \x010 é 😀 '"; \\u0000 \\ {a,b} NULL %_ \r\n\t`
/** JSON that a store which parses it would not give back as it was. */
export const AWKWARD_JSON = '{"b":1e21,"a":"123","c":"\\u0000\\ud800\\\\u0000","d":0.10,"e":[ ]}'

export const keyOf = (name: string | number) => sha256(`key ${name}`) as LogicKey

export function result(name: string | number, fields: Partial<ResultRow> = {}): ResultRow {
  return {
    ...{ key: keyOf(name), cell: "p.a", version: null, code: null, specs: JSON.stringify({ name }), deps: "{}" },
    ...{ extras: null, release: null, increment: null, trace: null, base: null, inputs: null, reusable: true },
    ...{
      recorded: "{}",
      blobs: null,
      releases: null,
      run: "r",
      reason: "new",
      createdAt: 1_800_000_000_000,
      duration: 0,
    },
    ...fields,
  }
}

export function run(id: string, fields: Partial<RunRow> = {}): RunRow {
  const counts = { computed: 0, cached: 0, failed: 0 }
  return {
    id,
    cell: "p.a",
    status: "running",
    seed: "007",
    settings: "{}",
    results: "[]",
    ...counts,
    startedAt: 1,
    endedAt: null,
    ...fields,
  }
}

export function definition(id: string, fields: Partial<DefinitionRow> = {}): DefinitionRow {
  const code = { version: null, revision: 0, fingerprint: null, code: null }
  return { id, cell: "p.a", ...code, parts: "{}", shape: "{}", createdAt: 1, ...fields }
}

export function log(message: string, fields: Partial<LogRow> = {}): LogRow {
  return { run: "r", cell: "p.a", specs: "{}", key: null, message, at: 1, ...fields }
}

export function failure(message: string, fields: Partial<FailureRow> = {}): FailureRow {
  return { ...log(message), attempt: 1, stack: "", ...fields }
}

export function smallBlobs(...contents: Uint8Array[]): Map<ContentHash, Uint8Array> {
  return new Map(contents.map((bytes) => [sha256(bytes) as ContentHash, bytes]))
}

export function byKey<Row extends { key: string }>(rows: readonly Row[]): Row[] {
  return rows.toSorted((a, b) => (a.key < b.key ? -1 : 1))
}
