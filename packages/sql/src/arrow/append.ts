import { type DuckDBAppender, DuckDBDataChunk, type DuckDBType, INTEGER } from "@duckdb/node-api"
import bindings, { type Vector as DuckVector } from "@duckdb/node-bindings"
import { FurtherError } from "@further/params"
import { type Data, DataType, type Schema, type Table, Type, type Vector } from "apache-arrow"
import type { Database, PrivateTable } from "../database.ts"
import { identifier, Names } from "../quote.ts"
import { bytesOf, layoutOf } from "./layouts.ts"
import { malformed, STRING_WIDTH, stringsOf } from "./strings.ts"
import { duckTypeOf } from "./types.ts"

const CHUNK = 2048

export interface Column {
  readonly name: string
  readonly type: DuckDBType
}

/** The SQL columns for a table's, with names that differ from each other and from the reserved ones. */
export function columnsOf(schema: Schema, reserved: readonly string[] = []): Column[] {
  const names = new Names(reserved)
  return schema.fields.map((field) => {
    const type = duckTypeOf(field.type)
    if (type) return { name: names.take(field.name), type }
    throw new FurtherError("usage", {
      message: `SQL has no type for the column "${field.name}", which is ${field.type}`,
      hint: "convert or drop that column in the cell that makes the table",
    })
  })
}

export const definitionOf = ({ name, type }: Column): string => `${identifier(name)} ${type}`

/** Copies a table into a new private table. One without columns gets a column of nulls, as SQL needs one. */
export async function loadTable(database: Database, table: Table, columns: readonly Column[]): Promise<PrivateTable> {
  const loaded = await database.createTable(columns.length > 0 ? columns.map(definitionOf) : ["_empty INTEGER"])
  const appender = await loaded.appender()
  try {
    if (columns.length > 0) appendTable(appender, table, columns)
  } finally {
    appender.closeSync()
  }
  return loaded
}

/** Appends a table's rows by copying its buffers. A `tag` fills one more column, of integers. */
export function appendTable(appender: DuckDBAppender, table: Table, columns: readonly Column[], tag?: number): void {
  const chunk = DuckDBDataChunk.create([...columns.map(({ type }) => type), ...(tag === undefined ? [] : [INTEGER])])
  const vector = (column: number) => bindings.data_chunk_get_vector(chunk.chunk, column)
  const writer = new Writer()
  for (const batch of table.batches) {
    for (let start = 0; start < batch.numRows; start += CHUNK) {
      const length = Math.min(CHUNK, batch.numRows - start)
      chunk.reset()
      for (const [column, data] of batch.data.children.entries())
        writer.write(vector(column), data.slice(start, length))
      if (tag !== undefined) copy(vector(columns.length), new Int32Array(length).fill(tag))
      chunk.rowCount = length
      appender.appendDataChunk(chunk)
      writer.heaps.length = 0
    }
  }
}

/** For each row, 1 where it has a value. Undefined when all do. */
type Validity = Uint8Array | undefined

/** Values of one width, in DuckDB's layout. */
interface Flat {
  readonly bytes: Uint8Array
  readonly width: number
  readonly heap?: unknown
}

class Writer {
  /** What the strings of the chunk under way point into. */
  readonly heaps: unknown[] = []
  private readonly dictionaries = new Map<Vector, Flat & { valid: Validity }>()

  /** DuckDB wants the children of a null struct to be null too, so `above` is the parent's validity. */
  write(vector: DuckVector, data: Data, above?: Validity): void {
    if (data.length === 0) return
    let valid = validityOf(data, above)
    const { type } = data
    if (data.dictionary) valid = this.writeDecoded(vector, data, valid)
    else if (type.typeId === Type.Struct) {
      for (const [index, child] of data.children.entries())
        this.write(bindings.struct_vector_get_child(vector, index), part(child, 0, data.length), valid)
    } else if (DataType.isFixedSizeList(type)) {
      const { listSize } = type
      const items = part(data.children[0]!, 0, data.length * listSize)
      const spread = valid && new Uint8Array(items.length).map((_, item) => valid![Math.floor(item / listSize)]!)
      this.write(bindings.array_vector_get_child(vector), items, spread)
    } else if (data.children.length > 0) this.writeList(vector, data)
    else {
      const { bytes, heap } = flatOf(data)
      this.heaps.push(heap)
      copy(vector, bytes)
    }
    if (valid) writeValidity(vector, valid)
  }

  private writeList(vector: DuckVector, { length, valueOffsets, children }: Data): void {
    const first = Number(valueOffsets[0])
    const entries = new Uint32Array(length * 4)
    for (let row = 0; row < length; row++) {
      if (!(valueOffsets[row] <= valueOffsets[row + 1])) throw malformed("list offsets that go backwards")
      entries[row * 4] = Number(valueOffsets[row]) - first
      entries[row * 4 + 2] = Number(valueOffsets[row + 1] - valueOffsets[row])
    }
    const items = part(children[0]!, first, Number(valueOffsets[length]) - first)
    copy(vector, entries)
    bindings.list_vector_reserve(vector, items.length)
    bindings.list_vector_set_size(vector, items.length)
    this.write(bindings.list_vector_get_child(vector), items)
  }

  private writeDecoded(vector: DuckVector, data: Data, given: Validity): Validity {
    const dictionary = this.dictionaries.getOrInsertComputed(data.dictionary!, flatDictionary)
    const { length } = data
    const indices: ArrayLike<number> =
      data.values.BYTES_PER_ELEMENT === 8 ? Float64Array.from(data.values, Number) : data.values
    const valid = given ?? (dictionary.valid && new Uint8Array(length).fill(1))
    const Units = dictionary.width % 4 === 0 ? Int32Array : Uint8Array
    const units = dictionary.width / Units.BYTES_PER_ELEMENT
    const from = new Units(dictionary.bytes.buffer as ArrayBuffer)
    const to = new Units(length * units)
    for (let row = 0; row < length; row++) {
      if (valid && !valid[row]) continue
      const index = indices[row]!
      if (!(index >= 0 && index * units < from.length)) throw malformed("an index outside its dictionary")
      if (dictionary.valid) valid![row] = dictionary.valid[index]!
      for (let at = 0; at < units; at++) to[row * units + at] = from[index * units + at]!
    }
    copy(vector, to)
    return valid
  }
}

function part(data: Data, start: number, length: number): Data {
  if (!(start >= 0 && start + length <= data.length)) throw malformed("a nested column that is too short")
  return data.slice(start, length)
}

function flatDictionary(dictionary: Vector): Flat & { valid: Validity } {
  const pieces = dictionary.data.map(flatOf)
  const valid = new Uint8Array(dictionary.length).map((_, index) => Number(dictionary.isValid(index)))
  const bytes = new Uint8Array(Bun.concatArrayBuffers(pieces.map((piece) => piece.bytes)))
  return { bytes, width: pieces[0]?.width ?? 1, heap: pieces, valid: valid.includes(0) ? valid : undefined }
}

function flatOf(data: Data): Flat {
  const { length, offset, values, typeId } = data
  if (typeId === Type.Null) return { bytes: new Uint8Array(length * 4), width: 4 }
  if (typeId === Type.Bool) return { bytes: unpacked(values, offset, length), width: 1 }
  const layout = layoutOf(data.type)
  if (!layout) return { ...stringsOf(data), width: STRING_WIDTH }
  return { bytes: bytesOf(layout.toDuck(values, length)).subarray(0, length * layout.width), width: layout.width }
}

function unpacked(bits: Uint8Array, offset: number, length: number): Uint8Array {
  const flags = new Uint8Array(length)
  for (let row = 0; row < length; row++) flags[row] = (bits[(offset + row) >> 3]! >> ((offset + row) & 7)) & 1
  return flags
}

function validityOf(data: Data, above: Validity): Validity {
  if (data.typeId === Type.Null) return new Uint8Array(data.length)
  if (!data.nullBitmap?.length || data.nullCount === 0) return above?.slice()
  const own = unpacked(data.nullBitmap, data.offset, data.length)
  return above ? own.map((flag, row) => flag & above[row]!) : own
}

function writeValidity(vector: DuckVector, valid: Uint8Array): void {
  const bits = new Uint8Array(Math.ceil(valid.length / 64) * 8).fill(255)
  for (let row = 0; row < valid.length; row++) if (!valid[row]) bits[row >> 3]! &= ~(1 << (row & 7))
  bindings.vector_ensure_validity_writable(vector)
  bindings.copy_data_to_vector_validity(vector, 0, bits.buffer, 0, bits.byteLength)
}

function copy(vector: DuckVector, { buffer, byteOffset, byteLength }: ArrayBufferView): void {
  bindings.copy_data_to_vector(vector, 0, buffer as ArrayBuffer, byteOffset, byteLength)
}
