import type { Table } from "apache-arrow"
import type * as Arrow from "./arrow.ts"

// Arrow takes 60 ms to import, so it is loaded by the first table.
const arrow = (): typeof Arrow => require("./arrow.ts")

/** Builds an Arrow table from rows. */
export function table(rows: readonly Record<string, unknown>[]): Table {
  return arrow().tableFromJSON([...rows])
}

export function isTable(value: unknown): value is Table {
  return typeof value === "object" && value !== null && Symbol.for("apache-arrow/Table") in value
}

/** The chunks of an Arrow IPC file. */
export function encodeTable(value: Table): Uint8Array[] {
  return [arrow().tableToIPC(value, "file")]
}

export function decodeTable(bytes: Uint8Array): Table {
  return arrow().tableFromIPC(bytes)
}
