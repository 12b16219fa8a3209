import { ptr } from "bun:ffi"
import { isAscii, isUtf8 } from "node:buffer"
import bindings from "@duckdb/node-bindings"
import { FurtherError } from "@further/params/internal"
import { type Data, DataType, Type, Vector } from "apache-arrow"
import { TEXT_TYPES } from "./types.ts"

// DuckDB keeps a string in 16 bytes: its length, then up to 12 bytes of it, or else its first 4 and its address.
export const STRING_WIDTH = 16
const INLINE = 12
const WORD = 2 ** 32

/** Strings in DuckDB's layout. They point into `heap`, which must live until DuckDB has copied them. */
export interface Strings {
  readonly bytes: Uint8Array
  readonly heap: Uint8Array
}

/** Handing DuckDB the addresses spares a native call for each string. */
export function stringsOf(data: Data): Strings {
  const { heap, offsets } = contiguous(data)
  const { length } = data
  const bytes = new Uint8Array(length * STRING_WIDTH)
  if (length === 0) return { bytes, heap }
  const words = new Uint32Array(bytes.buffer)
  // Asking for the buffer first makes sure that the bytes are where they will stay.
  const address = heap.byteLength === 0 ? 0 : ptr(heap.buffer as ArrayBuffer) + heap.byteOffset
  const used = heap.subarray(offsets[0], offsets[length])
  const checked = !TEXT_TYPES.includes(data.typeId) || isAscii(used)
  const whole = checked || isUtf8(used)
  const nullable = data.nullCount > 0
  for (let row = 0; row < length; row++) {
    if (nullable && !data.getValid(row)) continue
    const start = offsets[row]!
    const end = offsets[row + 1]!
    if (!(start >= 0 && start <= end && end <= heap.length)) throw malformed("offsets that leave their buffer")
    if (!checked && end > start) {
      const cut = (heap[start]! & 0xc0) === 0x80 || (heap[end]! & 0xc0) === 0x80
      if ((cut || !whole) && !isUtf8(heap.subarray(start, end))) throw malformed("text that is not UTF-8")
    }
    const size = end - start
    words[row * 4] = size
    const kept = size > INLINE ? 4 : size
    for (let at = 0; at < kept; at++) bytes[row * STRING_WIDTH + 4 + at] = heap[start + at]!
    if (size <= INLINE) continue
    words[row * 4 + 2] = (address + start) % WORD
    words[row * 4 + 3] = Math.floor((address + start) / WORD)
  }
  return { bytes, heap }
}

export function malformed(what: string): FurtherError {
  return new FurtherError("usage", { message: `an Arrow table has ${what}`, hint: "check the program that wrote it" })
}

function contiguous(data: Data): { heap: Uint8Array; offsets: Int32Array | Float64Array } {
  const { type, length, values, valueOffsets } = data
  if (DataType.isFixedSizeBinary(type))
    return { heap: values, offsets: new Float64Array(length + 1).map((_, row) => row * type.byteWidth) }
  if (data.typeId !== Type.Utf8View && data.typeId !== Type.BinaryView)
    return { heap: values, offsets: valueOffsets instanceof Int32Array ? valueOffsets : numbers(valueOffsets) }
  const items = Array.from(new Vector([data]), (item) => Buffer.from(item ?? ""))
  const offsets = new Float64Array(length + 1)
  for (const [row, item] of items.entries()) offsets[row + 1] = offsets[row]! + item.length
  return { heap: Buffer.concat(items), offsets }
}

const numbers = (values: BigInt64Array) => Float64Array.from(values, Number)

/** The bytes of strings in DuckDB's layout, end to end as Arrow keeps them. Their vectors must still be alive. */
export function packed(bytes: Uint8Array, length: number): { data: Uint8Array; valueOffsets: Int32Array } {
  const words = new Uint32Array(bytes.buffer, bytes.byteOffset, length * 4)
  const valueOffsets = new Int32Array(length + 1)
  let total = 0
  for (let row = 0; row < length; row++) {
    total += words[row * 4]!
    valueOffsets[row + 1] = total
  }
  if (total >= 2 ** 31)
    throw new FurtherError("usage", { message: "a column holds over 2 GiB of text", hint: "select fewer rows" })
  const data = new Uint8Array(total)
  for (let row = 0; row < length; row++) {
    const size = words[row * 4]!
    const from = row * STRING_WIDTH
    const to = valueOffsets[row]!
    if (size <= INLINE) for (let at = 0; at < size; at++) data[to + at] = bytes[from + 4 + at]!
    else data.set(bindings.get_data_from_pointer(bytes.buffer as ArrayBuffer, bytes.byteOffset + from + 8, size), to)
  }
  return { data, valueOffsets }
}
