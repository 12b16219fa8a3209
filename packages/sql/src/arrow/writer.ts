import bindings, { type Vector as DuckVector } from "@duckdb/node-bindings"
import { type Data, DataType, type Table, Type, type Vector } from "apache-arrow"
import { bytesOf, layoutOf } from "./layouts.ts"
import { malformed, STRING_WIDTH, stringsOf } from "./strings.ts"

const CHUNK = 2048

/** A table in pieces that fit a chunk of DuckDB. */
export function* piecesOf(table: Table): Generator<{ length: number; column(index: number): Data }> {
  for (const { numRows, data } of table.batches) {
    for (let start = 0; start < numRows; start += CHUNK) {
      const length = Math.min(CHUNK, numRows - start)
      yield { length, column: (index) => part(data.children[index]!, start, length) }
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

/** Fills DuckDB's vectors from Arrow's buffers. */
export class Writer {
  /** What the strings that were written point into. It lives as long as the writer. */
  private readonly heaps = new Set<unknown>()
  private buffer = new ArrayBuffer(0)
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
      this.heaps.add(heap)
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
    const rows = new Int32Array(this.scratch(length * (dictionary.width + 4)), 0, length)
    if (!pick(rows, indices, valid, data.dictionary!.length)) throw malformed("an index outside its dictionary")
    if (dictionary.valid) for (let row = 0; row < length; row++) valid![row]! &= dictionary.valid[rows[row]!]!
    const to = new Uint8Array(rows.buffer, rows.byteLength, length * dictionary.width)
    if (dictionary.width === STRING_WIDTH) gatherStrings(to, dictionary.bytes, rows)
    else gather(to, dictionary.bytes, rows, dictionary.width)
    copy(vector, to)
    return valid
  }

  private scratch(bytes: number): ArrayBuffer {
    if (this.buffer.byteLength < bytes) this.buffer = new ArrayBuffer(bytes)
    return this.buffer
  }
}

/** Copies the indices, with 0 for nulls. False when one is out of range. */
function pick(rows: Int32Array, indices: ArrayLike<number>, valid: Validity, size: number): boolean {
  for (let row = 0; row < rows.length; row++) {
    const present = valid === undefined || valid[row] === 1
    const index = present ? indices[row]! : 0
    if (present && !(index >= 0 && index < size)) return false
    rows[row] = index
  }
  return true
}

function gather(to: Uint8Array, from: Uint8Array, rows: Int32Array, width: number): void {
  for (let at = 0; at < to.length; at++) to[at] = from[rows[Math.floor(at / width)]! * width + (at % width)]!
}

/** Nearly every dictionary is of text, so this case goes by words. */
function gatherStrings(toBytes: Uint8Array, fromBytes: Uint8Array, rows: Int32Array): void {
  const to = new Int32Array(toBytes.buffer, toBytes.byteOffset, rows.length * 4)
  const from = new Int32Array(fromBytes.buffer)
  for (let row = 0; row < rows.length; row++) {
    const at = rows[row]! * 4
    to[row * 4] = from[at]!
    to[row * 4 + 1] = from[at + 1]!
    to[row * 4 + 2] = from[at + 2]!
    to[row * 4 + 3] = from[at + 3]!
  }
}

function part(data: Data, start: number, length: number): Data {
  if (!(start >= 0 && start + length <= data.length)) throw malformed("a column that is too short")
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

export function copy(vector: DuckVector, { buffer, byteOffset, byteLength }: ArrayBufferView): void {
  bindings.copy_data_to_vector(vector, 0, buffer as ArrayBuffer, byteOffset, byteLength)
}
