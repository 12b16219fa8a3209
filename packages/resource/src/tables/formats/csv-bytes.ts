import { Bool, DateDay, Float64, TimestampMillisecond, Utf8, type Vector } from "apache-arrow"
import { DAY, daysOf, MONTHS } from "../columns/dates.ts"
import type { Shortcuts } from "../grid.ts"
import type { DecimalMark } from "../options.ts"
import { COLON, ColumnCursor, MINUS, QUOTE, SPACE, ZERO } from "./csv-fields.ts"

/** A double holds these exactly, so one division by them rounds as parsing does. */
const POWERS = Float64Array.from({ length: 16 }, (_, power) => Number(`1e${power}`))
const SCIENTIFIC = /^-?(0|[1-9]\d*)(\.\d+(e[+-]?\d+)?|e[+-]\d+)$/i

const isLetter = (byte: number) => (byte | 32) >= 97 && (byte | 32) <= 122
const isDigit = (byte: number) => byte >= ZERO && byte < COLON
const keyOf = (a: number, b: number, c: number) => ((a | 32) << 16) | ((b | 32) << 8) | (c | 32)
/** How the words begin that may be something other than text. */
const RESERVED = new Set(
  [...MONTHS, "true", "false", "nan", "inf", "null", "none", "n/a", "nat", "na "].map((word) =>
    keyOf(word.charCodeAt(0), word.charCodeAt(1), word.charCodeAt(2)),
  ),
)

/** Reads the commonest kinds of column without making strings. Anything unusual is left to the general rules. */
export class ByteColumn extends ColumnCursor implements Shortcuts {
  numbers(mark: DecimalMark): ReturnType<Shortcuts["numbers"]> {
    const { bytes, length } = this
    const point = mark.charCodeAt(0)
    const data = new Float64Array(length)
    const valid = this.bitmap()
    const missing: number[] = []
    let [any, marked, sure] = [false, false, false]
    for (let row = 0; row < length; row++) {
      if (!this.seek(row)) continue
      const { start, end } = this
      if (end - start === 2 && bytes[start] === 78 && bytes[start + 1] === 65) {
        missing.push(row)
        continue
      }
      const first = bytes[start] === MINUS ? start + 1 : start
      let digits = 0
      let split = -1
      let at = first
      for (; at < end; at++) {
        const byte = bytes[at]!
        if (byte >= ZERO && byte < COLON) digits = digits * 10 + (byte - ZERO)
        else if (byte === point && split < 0) split = at
        else break
      }
      const whole = (split < 0 ? at : split) - first
      const places = split < 0 ? 0 : at - split - 1
      if (whole === 0 || (whole > 1 && bytes[first] === ZERO)) return undefined
      if (at === end && whole + places < POWERS.length) data[row] = (first > start ? -digits : digits) / POWERS[places]!
      else {
        const text = bytes.toString("latin1", start, end)
        data[row] = Number(text)
        if (mark !== "." || !SCIENTIFIC.test(text) || !Number.isFinite(data[row])) return undefined
      }
      if (split >= 0) {
        marked = true
        if (places !== 3 || whole > 3 || bytes[first] === ZERO) sure = true
      }
      valid[row >> 3]! |= 1 << (row & 7)
      any = true
    }
    return any ? { vector: this.vector(new Float64(), valid, { data }), marked, sure, missing } : undefined
  }

  /** Two digits, or a number too large for any part of a date. */
  private pair(at: number): number {
    const tens = this.bytes[at]! - ZERO
    const ones = this.bytes[at + 1]! - ZERO
    return tens >= 0 && tens <= 9 && ones >= 0 && ones <= 9 ? tens * 10 + ones : 10_000
  }

  /** 2024-01-31, or that with 14:05:00, perhaps .123 and perhaps Z. All values must be equally long. */
  dates(): Vector | undefined {
    const { bytes, length } = this
    const times = new Float64Array(length)
    const valid = this.bitmap()
    let size = 0
    for (let row = 0; row < length; row++) {
      if (!this.seek(row)) continue
      const { start, end } = this
      if (size === 0 && ![10, 19, 20, 23, 24].includes(end - start)) return undefined
      size ||= end - start
      if (end - start !== size || bytes[start + 4] !== MINUS || bytes[start + 7] !== MINUS) return undefined
      const year = this.pair(start) * 100 + this.pair(start + 2)
      const days = year > 9999 ? undefined : daysOf(year, this.pair(start + 5), this.pair(start + 8))
      const clock = size === 10 ? 0 : this.clock(start + 10, size - 10)
      if (days === undefined || clock < 0) return undefined
      times[row] = size === 10 ? days : days * DAY + clock
      valid[row >> 3]! |= 1 << (row & 7)
    }
    if (size === 0) return undefined
    if (size === 10) return this.vector(new DateDay(), valid, { data: new Int32Array(times) })
    const type = new TimestampMillisecond(size % 2 === 0 ? "UTC" : null)
    return this.vector(type, valid, { data: asInt64(times) })
  }

  /** The milliseconds of T14:05:00.123Z, or -1. */
  private clock(at: number, size: number): number {
    const { bytes } = this
    const hours = this.pair(at + 1)
    const minutes = this.pair(at + 4)
    const seconds = this.pair(at + 7)
    const tenths = size > 10 ? bytes[at + 10]! - ZERO : 0
    const milliseconds = size > 10 ? tenths * 100 + this.pair(at + 11) : 0
    const joined = (bytes[at] === SPACE || bytes[at] === 84) && bytes[at + 3] === COLON && bytes[at + 6] === COLON
    const ended = (size <= 10 || bytes[at + 9] === 46) && (size % 2 === 1 || bytes[at + size - 1] === 90)
    if (!joined || !ended || hours > 23 || minutes > 59 || seconds > 59 || tenths < 0 || milliseconds > 999) return -1
    return ((hours * 60 + minutes) * 60 + seconds) * 1000 + milliseconds
  }

  booleans(): Vector | undefined {
    const [data, valid] = [this.bitmap(), this.bitmap()]
    let any = false
    for (let row = 0; row < this.length; row++) {
      if (!this.seek(row)) continue
      if (this.spells("true")) data[row >> 3]! |= 1 << (row & 7)
      else if (!this.spells("false")) return undefined
      valid[row >> 3]! |= 1 << (row & 7)
      any = true
    }
    return any ? this.vector(new Bool(), valid, { data }) : undefined
  }

  private spells(word: string): boolean {
    if (this.end - this.start !== word.length) return false
    for (let at = 0; at < word.length; at++)
      if ((this.bytes[this.start + at]! | 32) !== word.charCodeAt(at)) return false
    return true
  }

  isText(): boolean {
    let words = 0
    for (let row = 0; row < this.length && words * 2 <= this.length; row++) if (this.seek(row) && this.isWord()) words++
    return words * 2 > this.length || this.isPaddedDigits()
  }

  /** Whether the value surely is no number, date, boolean or mark of a missing value. */
  private isWord(): boolean {
    const { bytes, start, end } = this
    if (isLetter(bytes[start]!)) {
      const third = end - start < 3 ? SPACE : bytes[start + 2]!
      return end - start < 2 || !RESERVED.has(keyOf(bytes[start]!, bytes[start + 1]!, isLetter(third) ? third : SPACE))
    }
    // In a hash or a UUID, letters and digits take turns. Only a time does so too.
    let turns = 0
    for (let at = start + 1; at < end; at++) {
      if (bytes[at] === COLON || bytes[at] === SPACE) return false
      if (isLetter(bytes[at]!) && isDigit(bytes[at - 1]!)) turns++
    }
    return turns > 1 && isDigit(bytes[start]!)
  }

  private isPaddedDigits(): boolean {
    let padded = false
    for (let row = 0; row < this.length; row++) {
      if (!this.seek(row)) continue
      for (let at = this.start; at < this.end; at++) if (!isDigit(this.bytes[at]!)) return false
      padded ||= this.bytes[this.start] === ZERO && this.end - this.start > 1
    }
    return padded
  }

  text(): Vector {
    const { bytes, length } = this
    const valueOffsets = new Int32Array(length + 1)
    const valid = this.bitmap()
    const data = Buffer.allocUnsafeSlow(this.rawSize())
    let size = 0
    for (let row = 0; row < length; row++) {
      if (this.seek(row)) {
        const { start, end, quoted } = this
        const first = bytes[start]!
        const last = bytes[end - 1]!
        const before = size
        if (!quoted && (first < SPACE || first > 127 || last < SPACE || last > 127)) {
          size += data.write(bytes.toString("utf8", start, end).trim(), size)
        } else {
          for (let at = start; at < end; at++) {
            const byte = bytes[at]!
            data[size++] = byte
            if (byte === QUOTE) at++
          }
        }
        if (size > before) valid[row >> 3]! |= 1 << (row & 7)
      }
      valueOffsets[row + 1] = size
    }
    return this.vector(new Utf8(), valid, { valueOffsets, data: new Uint8Array(data.buffer, 0, size) })
  }
}

/** Writes each integer as two halves, since making a bigint of each is slow. */
function asInt64(integers: Float64Array): BigInt64Array {
  const halves = new Int32Array(integers.length * 2)
  for (let index = 0; index < integers.length; index++) {
    halves[index * 2] = integers[index]!
    halves[index * 2 + 1] = Math.floor(integers[index]! / 2 ** 32)
  }
  return new BigInt64Array(halves.buffer)
}
