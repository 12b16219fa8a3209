import { type DuckDBDataChunk, type DuckDBType, DuckDBVector, DuckDBTypeId as Id, STRUCT } from "@duckdb/node-api"
import bindings, { type Vector as DuckVector } from "@duckdb/node-bindings"
import * as arrow from "apache-arrow"
import { type Data, DataType, Field, Type } from "apache-arrow"
import type { Column } from "./append.ts"
import { bytesOf, layoutOf, resized } from "./layouts.ts"
import { packed, STRING_WIDTH } from "./strings.ts"
import { duckTypeOf, fixedArrowTypeOf } from "./types.ts"

/** Some rows of a vector that holds `size`: those listed, or else all. */
interface Piece {
  readonly vector: DuckVector
  readonly size: number
  readonly rows?: readonly number[] | undefined
}

/**
 * A query's chunks as an Arrow table. SQL forgets dictionaries, time zones and some units, so a column takes the type
 * of its namesake among the `sources` where that holds its values.
 */
export function readTable(
  chunks: readonly DuckDBDataChunk[],
  columns: readonly Column[],
  sources: readonly arrow.Schema[],
): arrow.Table {
  const known = sources.flatMap(({ fields }) => fields)
  const children = columns.map(({ name, type }, column) => {
    const pieces = chunks.map(({ chunk, rowCount }) => ({
      vector: bindings.data_chunk_get_vector(chunk, column),
      size: rowCount,
    }))
    const namesake = known.find((field) => field.name === name && `${duckTypeOf(field.type)}` === `${type}`)
    return new Reader(pieces).read(type, namesake?.type)
  })
  const fields = columns.map(({ name }, column) => new Field(name, children[column]!.type, true))
  const length = chunks.reduce((sum, { rowCount }) => sum + rowCount, 0)
  const data = arrow.makeData({ type: new arrow.Struct(fields), length, nullCount: 0, children })
  return new arrow.Table(new arrow.RecordBatch(new arrow.Schema(fields), data))
}

class Reader {
  private readonly length: number
  private readonly nullBitmap: Uint8Array
  private nullCount = 0

  constructor(private readonly pieces: readonly Piece[]) {
    this.length = pieces.reduce((sum, { size, rows }) => sum + (rows?.length ?? size), 0)
    this.nullBitmap = new Uint8Array(Math.ceil(this.length / 64) * 8)
    let at = 0
    for (const { vector, size, rows } of pieces) {
      const bits = size === 0 ? null : bindings.vector_get_validity(vector, Math.ceil(size / 64) * 8)
      for (let index = 0, count = rows?.length ?? size; index < count; index++, at++) {
        const row = rows ? rows[index]! : index
        if (!bits || (bits[row >> 3]! >> (row & 7)) & 1) this.nullBitmap[at >> 3]! |= 1 << (at & 7)
        else this.nullCount++
      }
    }
  }

  read(type: DuckDBType, wanted: DataType | undefined): Data {
    if (wanted?.typeId === Type.Null && this.nullCount === this.length) return this.data(wanted, {})
    if (DataType.isDictionary(wanted)) return this.dictionary(type, wanted)
    switch (type.typeId) {
      case Id.SQLNULL:
        return this.data(new arrow.Null(), {})
      case Id.BOOLEAN:
        return this.booleans()
      case Id.VARCHAR:
      case Id.BLOB:
        return this.strings(type.typeId === Id.VARCHAR ? new arrow.Utf8() : new arrow.Binary(), wanted)
      case Id.HUGEINT:
        return this.hugeIntegers()
      case Id.LIST:
        return this.list(type.valueType, wanted, false)
      case Id.MAP:
        return this.list(STRUCT({ key: type.keyType, value: type.valueType }), wanted, true)
      case Id.ARRAY:
        return this.array(type.valueType, type.length, wanted)
      case Id.STRUCT:
        return this.struct(type.entryNames, type.entryTypes, wanted)
      case Id.ENUM:
        return arrow.vectorFromArray(this.texts(type), new arrow.Dictionary(new arrow.Utf8(), new arrow.Int32()))
          .data[0]!
    }
    const usual = fixedArrowTypeOf(type)
    if (!usual) return arrow.vectorFromArray(this.texts(type), new arrow.Utf8()).data[0]!
    const bytes = this.gather(layoutOf(usual)!.width)
    const exact = wanted && layoutOf(wanted)?.toArrow(bytes, this.length)
    return exact ? this.fixed(wanted, exact) : this.fixed(usual, layoutOf(usual)!.toArrow(bytes, this.length)!)
  }

  private isValid(row: number): boolean {
    return ((this.nullBitmap[row >> 3]! >> (row & 7)) & 1) === 1
  }

  private data(type: DataType, buffers: object): Data {
    const { length, nullCount, nullBitmap } = this
    return arrow.makeData({ type, length, nullCount, nullBitmap, ...buffers } as never)
  }

  private fixed(type: DataType, values: ArrayBufferView): Data {
    const { buffer, byteOffset, byteLength } = values
    return this.data(type, {
      data: new type.ArrayType(buffer, byteOffset, byteLength / type.ArrayType.BYTES_PER_ELEMENT),
    })
  }

  /** The rows' bytes, with zeros for nulls, where DuckDB leaves anything. */
  private gather(width: number): Uint8Array {
    const bytes = new Uint8Array(this.length * width)
    let at = 0
    for (const { vector, size, rows } of this.pieces) {
      if (size === 0) continue
      const source = bindings.vector_get_data(vector, size * width)
      if (rows)
        for (const row of rows) for (let byte = 0; byte < width; byte++) bytes[at++] = source[row * width + byte]!
      else {
        bytes.set(source, at)
        at += source.length
      }
    }
    if (this.nullCount === 0) return bytes
    for (let row = 0; row < this.length; row++) if (!this.isValid(row)) bytes.fill(0, row * width, (row + 1) * width)
    return bytes
  }

  private booleans(): Data {
    const data = new Uint8Array(this.nullBitmap.length)
    for (const [row, flag] of this.gather(1).entries()) if (flag) data[row >> 3]! |= 1 << (row & 7)
    return this.data(new arrow.Bool(), { data })
  }

  private strings(usual: DataType, wanted: DataType | undefined): Data {
    const { data, valueOffsets } = packed(this.gather(STRING_WIDTH), this.length)
    if (wanted?.typeId !== Type.LargeUtf8 && wanted?.typeId !== Type.LargeBinary)
      return this.data(usual, { data, valueOffsets })
    return this.data(wanted, { data, valueOffsets: BigInt64Array.from(valueOffsets, BigInt) })
  }

  /** Every sum of integers has this type, and nearly all fit 64 bits. */
  private hugeIntegers(): Data {
    const bytes = this.gather(16)
    const narrow = resized(bytes, this.length, 16, 8)
    const fits = Buffer.compare(resized(narrow, this.length, 8, 16), bytes) === 0
    return fits ? this.fixed(new arrow.Int64(), narrow) : this.fixed(new arrow.Decimal(0, 38, 128), bytes)
  }

  /** For the types that Arrow lacks. */
  private texts(type: DuckDBType): (string | null)[] {
    return this.pieces.flatMap(({ vector, size, rows }) => {
      const items = size === 0 ? [] : DuckDBVector.create(vector, size, type).toArray()
      return (rows?.map((row) => items[row]) ?? items).map((item) => (item === null ? null : `${item}`))
    })
  }

  private dictionary(type: DuckDBType, wanted: arrow.Dictionary): Data {
    const plain = this.read(type, wanted.dictionary)
    const width = layoutOf(plain.type) && bytesOf(plain.values).length / this.length
    const items = new arrow.Vector([plain])
    const seen = new Map<unknown, number>()
    const firsts: number[] = []
    const indices = new Int32Array(this.length).map((_, row) => {
      if (!this.isValid(row)) return 0
      const item = width ? bytesOf(plain.values).subarray(row * width, (row + 1) * width) : items.get(row)
      return seen.getOrInsertComputed(item instanceof Uint8Array ? item.toHex() : item, () => firsts.push(row) - 1)
    })
    const dictionary = new arrow.Vector([this.only(firsts).read(type, plain.type)])
    const keys = firsts.length <= 2 ** (wanted.indices.bitWidth - 1) ? wanted.indices : new arrow.Int32()
    const data = keys.bitWidth === 32 ? indices : resized(bytesOf(indices), this.length, 4, keys.bitWidth / 8)
    const encoded = new arrow.Dictionary(dictionary.type, keys)
    return this.data(encoded, { data: new keys.ArrayType(data.buffer as ArrayBuffer), dictionary })
  }

  /** A reader of these rows, given in rising order. */
  private only(chosen: readonly number[]): Reader {
    let [start, next] = [0, 0]
    return new Reader(
      this.pieces.map((piece) => {
        const end = start + (piece.rows?.length ?? piece.size)
        const rows: number[] = []
        for (; chosen[next]! < end; next++) rows.push(piece.rows?.[chosen[next]! - start] ?? chosen[next]! - start)
        start = end
        return { ...piece, rows }
      }),
    )
  }

  private list(itemType: DuckDBType, wanted: DataType | undefined, isMap: boolean): Data {
    const entries = new Uint32Array(this.gather(16).buffer)
    const valueOffsets = new Int32Array(this.length + 1)
    let at = 0
    const pieces = this.pieces.map(({ vector, size, rows }) => {
      const items: number[] = []
      for (const end = at + (rows?.length ?? size); at < end; at++) {
        for (let item = 0; item < entries[at * 4 + 2]!; item++) items.push(entries[at * 4]! + item)
        valueOffsets[at + 1] = valueOffsets[at]! + entries[at * 4 + 2]!
      }
      return {
        vector: bindings.list_vector_get_child(vector),
        size: bindings.list_vector_get_size(vector),
        rows: items,
      }
    })
    const child = new Reader(pieces).read(itemType, wanted?.children[0]?.type)
    if (!isMap) {
      const item = new Field(wanted?.children[0]?.name ?? "item", child.type, true)
      return this.data(new arrow.List(item), { valueOffsets, child })
    }
    const [key, value] = child.type.children as [Field, Field]
    const entry = new arrow.Struct([key.clone({ nullable: false }), value])
    const type = new arrow.Map_(new Field("entries", entry, false) as never)
    return this.data(type, { valueOffsets, child: child.clone(entry) })
  }

  private array(itemType: DuckDBType, count: number, wanted: DataType | undefined): Data {
    const pieces = this.pieces.map(({ vector, size, rows }) => ({
      vector: bindings.array_vector_get_child(vector),
      size: size * count,
      rows: rows?.flatMap((row) => Array.from({ length: count }, (_, item) => row * count + item)),
    }))
    const child = new Reader(pieces).read(itemType, wanted?.children[0]?.type)
    const item = new Field(wanted?.children[0]?.name ?? "item", child.type, true)
    return this.data(new arrow.FixedSizeList(count, item), { child })
  }

  private struct(names: readonly string[], types: readonly DuckDBType[], wanted: DataType | undefined): Data {
    const children = types.map((type, index) => {
      const pieces = this.pieces.map((piece) => ({
        ...piece,
        vector: bindings.struct_vector_get_child(piece.vector, index),
      }))
      return new Reader(pieces).read(type, wanted?.children[index]?.type)
    })
    const fields = children.map(
      ({ type }, index) => new Field(wanted?.children[index]?.name ?? names[index]!, type, true),
    )
    return this.data(new arrow.Struct(fields), { children })
  }
}
