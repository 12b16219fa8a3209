import { baseKey, blobsOf, edgesOf, isHash, keyOf, keyPrefix, type ResultRow, sha256 } from "@further/memo/internal"
import { short } from "../rows.ts"
import { type Header, REPEATED_FLAGS, type Tables } from "./format.ts"

type Test = (value: unknown) => boolean

const text: Test = (value) => typeof value === "string" && !value.includes("\0")
const number: Test = (value) => Number.isFinite(value)
const whole: Test = (value) => Number.isSafeInteger(value) && (value as number) >= 0
const json: Test = (value) => text(value) && typeof JSON.parse(value as string) === "object" && value !== "null"
const orNull = (test: Test) => (value: unknown) => value === null || test(value)
const listOf = (test: Test) => (value: unknown) => Array.isArray(value) && value.every(test)
const oneOf =
  (...allowed: unknown[]): Test =>
  (value) =>
    allowed.includes(value)

const FIELDS: { readonly [Table in keyof Tables]: Record<keyof Tables[Table][number], Test> } = {
  results: {
    ...{ key: isHash, base: orNull(isHash), inputs: orNull(isHash), cell: text, specs: json, deps: json },
    ...{ version: orNull(text), code: orNull(text), extras: orNull(json), release: orNull(text) },
    ...{ increment: orNull(whole), trace: orNull(json), reusable: oneOf(true, false) },
    ...{ recorded: orNull(json), blobs: orNull(json), releases: orNull(json) },
    ...{ run: text, reason: text, createdAt: number, duration: number },
  },
  definitions: {
    ...{ id: isHash, cell: text, version: orNull(text), revision: whole, fingerprint: orNull(text) },
    ...{ code: orNull(text), parts: json, shape: json, createdAt: number },
  },
  sightings: { source: isHash, release: text, firstSeen: number, lastSeen: number },
  runs: {
    ...{ id: text, cell: text, status: oneOf("succeeded", "failed", "interrupted", "crashed"), seed: text },
    ...{ settings: json, results: (value) => json(value) && listOf(isHash)(JSON.parse(value as string)) },
    ...{ computed: whole, cached: whole, failed: whole, startedAt: number, endedAt: orNull(number) },
  },
}

/** The listed fields of a value from outside, each checked, and no others. */
function picked(value: unknown, fields: Readonly<Record<string, Test>>, what: string): unknown {
  const entries = Object.entries(fields).map(([name, test]) => {
    const field = (value as Record<string, unknown> | null)?.[name]
    if (!test(field)) throw new Error(`${what} has a bad "${name}"`)
    return [name, field]
  })
  return Object.fromEntries(entries)
}

export function checkHeader(header: Header): void {
  const arg: Test = (value) =>
    text(value) && (!`${value}`.startsWith("-") || REPEATED_FLAGS.some((flag) => `${value}`.startsWith(`--${flag}=`)))
  const hashes = listOf(isHash)
  picked(
    header,
    { createdAt: number, roots: hashes, records: hashes, evicted: hashes, args: listOf(arg) },
    "its header",
  )
}

/** Checks the rows of a record file, and adds them to `tables`. */
export function addRecords(file: Record<string, unknown>, tables: Tables): void {
  for (const [table, rows] of Object.entries(file)) {
    if (!Object.hasOwn(FIELDS, table) || !Array.isArray(rows)) throw new Error(`it has an unknown table "${table}"`)
    const name = table as keyof Tables
    for (const row of rows) tables[name].push(picked(row, FIELDS[name], `a row of its ${table}`) as never)
  }
}

export function checkKeys({ results, definitions }: Tables): void {
  for (const row of results)
    if (!isSound(row)) throw new Error(`a result of ${row.cell} does not match its key ${short(row.key)}`)
  for (const { id, cell, version, revision, fingerprint } of definitions)
    if (id !== sha256(JSON.stringify([cell, version, revision, fingerprint])))
      throw new Error(`a definition of ${cell} does not match its id`)
}

function isSound(row: ResultRow): boolean {
  const base = baseKey(keyPrefix(row), row.specs, row.deps)
  const isBlobType = oneOf("data", "table", "file", "folder")
  return (
    keyOf(row) === row.key &&
    (row.base ?? row.key) === base &&
    edgesOf(row).every(({ key }) => isHash(key)) &&
    Object.values(blobsOf(row)).every(({ type, hash, bytes }) => isBlobType(type) && isHash(hash) && whole(bytes))
  )
}
