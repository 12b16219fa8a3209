import { Bool, type DataType, DateDay, Float64, Int64, Timestamp, TimeUnit, Utf8 } from "apache-arrow"
import { type Column, Literal, textOf } from "../grid.ts"
import type { ColumnType, DateOrder, DecimalMark } from "../options.ts"
import { quote, type Source } from "../source.ts"
import type { Convention, Evidence } from "./convention.ts"
import { DAY, loosenedDate, type Moment, needsOrder, readMoment } from "./dates.ts"
import { isIdentifier, loosened, readBigint, readNumber, survives } from "./numbers.ts"
import { describe, MARKER, type Typing, typeOption } from "./survey.ts"

/** A column's values, ready for `table()`. */
export interface Converted {
  readonly values: unknown[]
  readonly type?: DataType
}

/** All that the columns of one file share. */
export interface Context {
  readonly source: Source
  readonly typing: Typing
  readonly decimal: Convention<DecimalMark>
  readonly dateOrder: Convention<DateOrder>
}

/**
 * Converts one column. Numbers and dates take two steps: the first gathers what the column shows of the file's
 * conventions, and the function that it returns converts, once every column has had its say.
 */
export class Converter {
  constructor(
    private readonly column: Column,
    private readonly context: Context,
    /** The user gave the type, so looser spellings count. */
    private readonly declared: boolean,
  ) {}

  strings(): Converted {
    const { column } = this
    const values = Array.from({ length: column.length }, (_, row) =>
      column.at(row) === null ? null : textOf(column.at(row)),
    )
    const padded = this.context.typing === "strict" ? values.findIndex((text) => text && text !== text.trim()) : -1
    if (padded >= 0 && !this.declared) this.context.source.note(`${describe(column, padded)}, whose spaces are kept`)
    return { values, type: new Utf8() }
  }

  nested(): Converted {
    return {
      values: this.each("lists or objects", (_, literal) => (literal?.kind === "nested" ? literal.value : undefined)),
    }
  }

  booleans(): Converted {
    const spellings = this.declared ? /^(?:(true|t|yes|y|1)|false|f|no|n|0)$/i : /^(?:(true)|false)$/i
    const values = this.each("booleans", (text, literal) => {
      const match = this.mayRead(literal) ? spellings.exec(text) : null
      return match ? match[1] !== undefined : undefined
    })
    return { values, type: new Bool() }
  }

  numbers(type: "number" | "bigint"): () => Converted {
    const { column, declared } = this
    const { decimal, source, typing } = this.context
    const spelled = (text: string) => (declared ? loosened(text) : text)
    const evidence = this.evidence(
      decimal,
      [".", ","],
      (text) => /[.,]/.test(text),
      (text, mark) => readNumber(spelled(text), mark),
    )
    return () => {
      const doubted = evidence.doubt === undefined ? "" : textOf(column.at(evidence.doubt))
      const mark = decimal.settle(column, evidence, !doubted.includes(",")) ?? "."
      let firstText: number | undefined
      const values = this.each(type === "number" ? "numbers" : "64-bit integers", (text, literal, row) => {
        if (!this.mayRead(literal) || (literal && literal.kind !== "number")) return undefined
        if (!literal) firstText ??= row
        if (type === "bigint") return literal ? readBigint(text, ".") : readBigint(spelled(text), mark)
        if (!declared && (!survives(text) || (!literal && isIdentifier(text) && /^[0+]/.test(text)))) return undefined
        return literal ? readNumber(text, ".") : readNumber(spelled(text), mark)
      })
      if (typing === "loose" && firstText !== undefined && !declared)
        source.note(`${describe(column, firstText)}, a number stored as text, which is read as a number`)
      return { values, type: type === "number" ? new Float64() : new Int64() }
    }
  }

  moments(type?: "date" | "timestamp"): () => Converted {
    const { column } = this
    const { dateOrder, source } = this.context
    const stated = dateOrder.stated !== undefined
    const read = (text: string, order: DateOrder) =>
      readMoment(this.declared ? loosenedDate(text) : text, order, stated)
    const evidence = this.evidence(
      dateOrder,
      ["dmy", "mdy"],
      needsOrder,
      (text, order) => read(text, order)?.milliseconds,
    )
    return () => {
      const order = dateOrder.settle(column, evidence) ?? "dmy"
      const moments = this.each(type === "date" ? "dates without a time" : "dates", (text) => {
        const moment = read(text, order)
        return type === "date" && moment && (moment.milliseconds % DAY !== 0 || moment.nanoseconds > 0)
          ? undefined
          : moment
      })
      const rowOf = (holds: (moment: Moment) => boolean) => moments.findIndex((moment) => moment && holds(moment))
      const short = rowOf((moment) => moment.short)
      if (short >= 0 && !stated && needsOrder(textOf(column.at(short)).trim()))
        throw source.refuse(
          `${describe(column, short)}, and nothing shows which part is the year`,
          'set dateOrder: "dmy", "mdy" or "ymd"',
        )
      if (short >= 0) source.note(`${describe(column, short)}; years of two digits are read as 1969 to 2068`)
      if (type === "date" || (!type && rowOf((moment) => moment.timed) < 0))
        return { values: moments.map((moment) => moment?.milliseconds), type: new DateDay() }

      const [zoned, local] = [rowOf((moment) => moment.zoned), rowOf((moment) => !moment.zoned)]
      if (zoned >= 0 && local >= 0) {
        const problem = `${describe(column, local)} without a time zone, but there is one on ${column.placeOf(zoned)}`
        throw source.refuse(problem, `give every time a zone, or set ${typeOption(column, "string")}`)
      }
      const finest =
        rowOf(({ nanoseconds }) => nanoseconds % 1000 > 0) >= 0 ? TimeUnit.NANOSECOND : TimeUnit.MICROSECOND
      const unit = rowOf(({ nanoseconds }) => nanoseconds > 0) < 0 ? TimeUnit.MILLISECOND : finest
      const each = 1000 ** (unit - TimeUnit.MILLISECOND)
      const values = moments.map(
        (moment) => moment && BigInt(moment.milliseconds) * BigInt(each) + BigInt((moment.nanoseconds * each) / 1e6),
      )
      return { values, type: new Timestamp(unit, zoned >= 0 ? "UTC" : null) }
    }
  }

  /** In JSON, "12" is not 12 unless the user says so. */
  private mayRead(literal: Literal | undefined): boolean {
    return literal !== undefined || this.declared || this.context.typing !== "strict"
  }

  private evidence<Way extends string>(
    convention: Convention<Way>,
    ways: [Way, Way],
    matters: (text: string) => boolean,
    read: (text: string, way: Way) => number | undefined,
  ): Evidence<Way> {
    const evidence: Evidence<Way> = { only: new Map() }
    for (let row = 0; row < this.column.length && !convention.stated; row++) {
      const field = this.column.at(row)
      if (typeof field !== "string" || !matters(field.trim())) continue
      const [first, second] = [read(field.trim(), ways[0]), read(field.trim(), ways[1])]
      if (first === second) continue
      // 192.168.100.200 would be a number with a decimal comma, but is no evidence of one.
      if ((first !== undefined && second !== undefined) || /^\d+(\.\d{3}){3}$/.test(field)) evidence.doubt ??= row
      else evidence.only.getOrInsert(ways[first === undefined ? 1 : 0], row)
    }
    for (const way of evidence.only.keys()) convention.saw(way)
    return evidence
  }

  /** Reads every value, and refuses the first that does not fit. */
  private each<Value>(
    what: string,
    read: (text: string, literal: Literal | undefined, row: number) => Value | undefined,
  ): (Value | null)[] {
    const { column } = this
    const { source } = this.context
    const marked: number[] = []
    const values = Array.from({ length: column.length }, (_, row) => {
      const field = column.at(row)
      const text = textOf(field).trim()
      const value = text === "" ? null : read(text, field instanceof Literal ? field : undefined, row)
      if (value !== undefined) return value
      if (source.options.missing || !MARKER.test(text)) throw this.misfit(row, what)
      marked.push(row)
      return null
    })
    this.noteMissing(marked)
    return values
  }

  noteMissing(rows: readonly number[]): void {
    if (rows.length === 0) return
    const all = rows.length > 1 ? ` (${rows.length} such values)` : ""
    this.context.source.note(`${describe(this.column, rows[0]!)}, which is read as missing${all}`)
  }

  private misfit(row: number, what: string): Error {
    const { column } = this
    const { source, typing } = this.context
    const text = textOf(column.at(row)).trim()
    const isLoose =
      what === "numbers" &&
      !this.declared &&
      (readNumber(loosened(text), ".") ?? readNumber(loosened(text), ",")) !== undefined
    const types: [ColumnType, string][] = [["string", "keep the column as text"]]
    if (isLoose) types.unshift(["number", "read it as a number"])
    const hints = [
      ...types.map(([type, effect]) => `set ${typeOption(column, type)} to ${effect}`),
      `set missing: [${[...(source.options.missing ?? []), text].map(quote).join(", ")}] to read it as null`,
      ...(row < 3 && typing !== "strict" ? ["set `firstDataRow` or `headerRow` if the data starts further down"] : []),
      ...(row >= column.length - 3 && typing !== "strict" ? ["set `footerRows` if the data has ended"] : []),
    ]
    return source.refuse(`${describe(column, row)}, among ${what}`, hints.join("\nor "))
  }
}
