import { DataType, makeData, Precision } from "apache-arrow"
import { append, bitAt, bitmapFor, eachStretch, lengthOf, nullsOf, type Run, setBit, Unstorable } from "./runs.ts"

const MOST_ITEMS = 2 ** 31 - 1
const VIEW = 16
const LONGEST_INLINE = 12

const tooLong = () =>
  new Unstorable("holds more than 2 GiB", "give it the type LargeUtf8, LargeBinary or LargeList, or split the table")

export const bytesOf = (view: ArrayBufferView): Uint8Array =>
  new Uint8Array(view.buffer, view.byteOffset, view.byteLength)

export function bits(runs: readonly Run[]): Uint8Array {
  const joined = bitmapFor(lengthOf(runs))
  eachStretch(runs, (data, start, length, at) => {
    if (!data) return
    for (let row = 0; row < length; row++) if (bitAt(data.values, data.offset + start + row)) setBit(joined, at + row)
  })
  return joined
}

export function fixedWidth(type: DataType, runs: readonly Run[]): ArrayBufferView {
  const { stride } = makeData({ type })
  const width = stride * type.ArrayType.BYTES_PER_ELEMENT
  const slice = (values: ArrayBufferView, start: number, length: number) =>
    new Uint8Array(values.buffer, values.byteOffset + start * width, length * width)
  const only = runs.length === 1 && runs[0]!.data ? runs[0]! : undefined
  let joined = only && slice(only.data!.values, only.start, only.length)
  eachStretch(joined ? runs : [], (data, _start, length, at) => {
    for (let byte = at * width; !data && joined && byte < (at + length) * width; byte++) {
      if (joined[byte] !== 0) joined = undefined
    }
  })
  if (!joined) {
    const copy = new Uint8Array(lengthOf(runs) * width)
    eachStretch(runs, (data, start, length, at) => data && copy.set(slice(data.values, start, length), at * width))
    joined = copy
  }
  if (DataType.isFloat(type)) joined = withOneNaN(joined, type.precision)
  return new type.ArrayType(joined.buffer, joined.byteOffset, joined.length / type.ArrayType.BYTES_PER_ELEMENT)
}

const FLOATS = {
  [Precision.HALF]: { Floats: Float16Array, nan: [0, 0x7e] },
  [Precision.SINGLE]: { Floats: Float32Array, nan: [0, 0, 0xc0, 0x7f] },
  [Precision.DOUBLE]: { Floats: Float64Array, nan: [0, 0, 0, 0, 0, 0, 0xf8, 0x7f] },
}

/** A NaN's sign and payload depend on the processor and the operation that made it. */
function withOneNaN(bytes: Uint8Array, precision: Precision): Uint8Array {
  const { Floats, nan } = FLOATS[precision]
  const floats = new Floats(bytes.buffer as ArrayBuffer, bytes.byteOffset, bytes.length / nan.length)
  if (!floats.includes(Number.NaN)) return bytes
  // Outside the loop, where a closure would cost an allocation for every value.
  const isTheOne = (index: number) => nan.every((byte, place) => bytes[index * nan.length + place] === byte)
  let result = bytes
  for (let index = 0; index < floats.length; index++) {
    if (!Number.isNaN(floats[index]) || isTheOne(index)) continue
    if (result === bytes) result = bytes.slice()
    result.set(nan, index * nan.length)
  }
  return result
}

/** Offsets from zero with nothing under a null, and the runs of items or bytes that they count. */
export function offsetsOf(runs: readonly Run[], large: boolean): { offsets: Int32Array | BigInt64Array; items: Run[] } {
  const items: Run[] = []
  const [{ data: first, start = 0, length = 0 } = {}] = runs
  if (runs.length === 1 && first && !nullsOf(first) && Number(first.valueOffsets[start]) === 0) {
    append(items, first, 0, Number(first.valueOffsets[start + length]))
    return { offsets: first.valueOffsets.subarray(start, start + length + 1), items }
  }
  const offsets = new (large ? Float64Array : Int32Array)(lengthOf(runs) + 1)
  let total = 0
  eachStretch(runs, (data, start, length, at) => {
    if (!data) return void offsets.fill(total, at + 1, at + length + 1)
    const source = data.valueOffsets
    const base = Number(source[start])
    for (let row = 1; row <= length; row++) offsets[at + row] = total + Number(source[start + row]) - base
    const count = Number(source[start + length]) - base
    append(items, data, base, count)
    total += count
  })
  if (!large && total > MOST_ITEMS) throw tooLong()
  return { offsets: offsets instanceof Int32Array ? offsets : BigInt64Array.from(offsets, BigInt), items }
}

export function variableWidth(items: readonly Run[]): Uint8Array {
  return join(items.map(({ data, start, length }) => data!.values.subarray(start, start + length)))
}

function join(parts: Uint8Array[]): Uint8Array {
  return parts.length === 1 ? parts[0]! : new Uint8Array(Bun.concatArrayBuffers(parts))
}

/** A view is a length, then either a short value or a prefix, a buffer's number and a place in that buffer. */
export function views(runs: readonly Run[]): { heads: Uint8Array; rest: Uint8Array[] } {
  const heads = new Uint8Array(lengthOf(runs) * VIEW)
  const target = new DataView(heads.buffer)
  const parts: Uint8Array[] = []
  let total = 0
  eachStretch(runs, (data, start, length, at) => {
    if (!data) return
    const source = new DataView(data.values.buffer, data.values.byteOffset)
    for (let row = 0; row < length; row++) {
      const [from, to] = [(start + row) * VIEW, (at + row) * VIEW]
      const size = source.getInt32(from, true)
      heads.set(data.values.subarray(from, from + 4 + (size > LONGEST_INLINE ? 4 : size)), to)
      if (size <= LONGEST_INLINE) continue
      const place = source.getInt32(from + 12, true)
      parts.push(data.variadicBuffers[source.getInt32(from + 8, true)]!.subarray(place, place + size))
      target.setInt32(to + 12, total, true)
      total += size
    }
  })
  if (total > MOST_ITEMS) throw tooLong()
  return { heads, rest: total > 0 ? [join(parts)] : [] }
}
