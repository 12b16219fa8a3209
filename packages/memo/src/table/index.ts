import type { Table } from "apache-arrow"
import type * as Arrow from "./arrow.ts"
import type { Columns, ColumnTypes } from "./build.ts"

// Arrow takes 60 ms to import, so it is loaded by the first table. A local module is required, and not the package,
// whose CommonJS build has other classes than those that users import.
const arrow = (): typeof Arrow => require("./arrow.ts")

/**
 * Builds an Arrow table from rows, or from columns by name. Each column's type is inferred from all its values, unless
 * `types` gives it. A column of mixed types is refused.
 */
export function table(data: Iterable<object> | Columns, types: ColumnTypes = {}): Table {
  return arrow().buildTable(data, types)
}

/** Whether it is an Arrow table, from any copy of `apache-arrow`. Arrow is not loaded to tell. */
export function isTable(value: unknown): value is Table {
  return typeof value === "object" && value !== null && Symbol.for("apache-arrow/Table") in value
}

/** The chunks of an Arrow IPC file, alike for equal tables. They may share memory with the table. */
export function encodeTable(value: Table): Uint8Array[] {
  return arrow().writeTable(value)
}

/** The table in Arrow IPC bytes. Its columns may be views of them. */
export function decodeTable(bytes: Uint8Array): Table {
  // Columns are views of the bytes, which must be aligned for the widest of them.
  return arrow().tableFromIPC(bytes.byteOffset % 8 === 0 ? bytes : new Uint8Array(bytes))
}
