import { type Grid, isBlank } from "../grid.ts"
import { ByteColumn } from "./csv-bytes.ts"
import { Fields } from "./csv-fields.ts"

const [LF, CR, QUOTE] = [10, 13, 34]

/** A growing array of places in the file. */
class Places {
  values: Uint32Array
  length = 0

  constructor(capacity: number) {
    this.values = new Uint32Array(capacity)
  }

  push(value: number): void {
    if (this.length === this.values.length) {
      const grown = new Uint32Array(this.length * 2)
      grown.set(this.values)
      this.values = grown
    }
    this.values[this.length++] = value
  }
}

/**
 * The fast path for large files: finds where each field ends without making a string of any. It takes only files whose
 * quotes follow RFC 4180 to the letter, and leaves every other to the general parser.
 */
export function scanRegular(bytes: Buffer, separator: string): Grid | undefined {
  if (Buffer.byteLength(separator) > 1 || separator === " " || bytes.length >= 2 ** 31) return undefined
  // Each row has the place before its first field, then the end of each field. Untouched memory costs nothing.
  const bounds = new Places((bytes.length >> 2) + 16)
  const firsts = new Places(1024)
  const lines = new Places(1024)
  const fields = new Fields(bytes)
  const mark = separator.charCodeAt(0)
  const cursor = { at: 0, line: 1 }
  while (cursor.at < bytes.length) {
    const [first, line] = [bounds.length, cursor.line]
    if (!scanRow(bytes, mark, cursor, bounds)) return undefined
    if (isEmpty(fields, bounds, first)) bounds.length = first
    else {
      firsts.push(first)
      lines.push(line)
    }
  }
  firsts.push(bounds.length)
  const [ends, starts] = [bounds.values, firsts.values]
  const widthOf = (row: number) => starts[row + 1]! - starts[row]! - 1
  return {
    length: lines.length,
    unit: "line",
    delimited: true,
    lineOf: (row) => lines.values[row]!,
    widthOf,
    at: (row, column) => (column < widthOf(row) ? fields.read(ends, starts[row]! + column) : null),
    shortcuts: (column, from, to) => new ByteColumn(bytes, ends, starts.subarray(from, to + 1), column),
  }
}

/** Each bound is one past a separator, so that a field lies between a bound and the byte before the next. */
function scanRow(bytes: Buffer, mark: number, cursor: { at: number; line: number }, bounds: Places): boolean {
  const size = bytes.length
  let at = cursor.at
  bounds.push(at)
  for (;;) {
    let byte = at < size ? bytes[at]! : LF
    if (byte === QUOTE) {
      for (at++; ; at++) {
        if (at >= size) return false
        byte = bytes[at]!
        if (byte > QUOTE) continue
        if (byte === QUOTE) {
          byte = ++at < size ? bytes[at]! : LF
          if (byte !== QUOTE) break
        } else if (byte === LF || (byte === CR && bytes[at + 1] !== LF)) cursor.line++
      }
    } else {
      while (byte !== mark && (byte > QUOTE || (byte !== LF && byte !== CR && byte !== QUOTE)))
        byte = ++at < size ? bytes[at]! : LF
    }
    bounds.push(++at)
    if (byte === mark) continue
    if (byte !== LF && byte !== CR) return false
    cursor.at = byte === CR && bytes[at] === LF ? at + 1 : at
    cursor.line++
    return true
  }
}

function isEmpty(fields: Fields, { values, length }: Places, first: number): boolean {
  for (let index = first; index < length - 1; index++) {
    fields.find(values, index)
    if (fields.start === fields.end) continue
    const byte = fields.bytes[fields.start]!
    if ((byte > 32 && byte < 128) || !isBlank(fields.read(values, index))) return false
  }
  return true
}
