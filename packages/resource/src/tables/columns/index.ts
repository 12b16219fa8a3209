import { table } from "@further/memo/internal"
import { FurtherError } from "@further/params/internal"
import { type DataType, type Table, Vector } from "apache-arrow"
import { type Column, textOf } from "../grid.ts"
import type { DateOrder, DecimalMark } from "../options.ts"
import type { Source } from "../source.ts"
import { Convention } from "./convention.ts"
import { type Context, type Converted, Converter } from "./convert.ts"
import { describe, kindOf, type Typing, typeOption, withoutMissing } from "./survey.ts"

const DECIMAL = {
  question: "whether the decimal mark is a point or a comma",
  hint: 'set decimal: "." if a comma parts thousands (1,234.5), or decimal: "," if a point does (1.234,5)',
}
const DATE_ORDER = {
  question: "whether the day or the month comes first",
  hint: 'set dateOrder: "dmy" for day first, or dateOrder: "mdy" for month first',
}

/** Gives each column its type. Files with semicolons come from where 1.234 is often a thousand. */
export function typedTable(columns: readonly Column[], source: Source, typing: Typing, semicolons = false): Table {
  const { decimal, dateOrder, missing } = source.options
  source.expectColumns(columns.map(({ name }) => name))
  const context: Context = {
    source,
    typing,
    decimal: new Convention<DecimalMark>(source, decimal, semicolons ? undefined : ".", DECIMAL),
    dateOrder: new Convention<DateOrder>(source, dateOrder, undefined, DATE_ORDER),
  }
  const pending = columns.map((column) => prepare(missing ? withoutMissing(column, missing) : column, context))
  const values = new Map<string, unknown[] | Vector>()
  const types: [string, DataType][] = []
  for (const [index, { name }] of columns.entries()) {
    const done = pending[index]!()
    noteSerialDates(columns[index]!, source)
    values.set(name, done instanceof Vector ? done : done.values)
    if (!(done instanceof Vector) && done.type) types.push([name, done.type])
  }
  try {
    return table(values, Object.fromEntries(types))
  } catch (thrown) {
    if (!(thrown instanceof FurtherError)) throw thrown
    throw source.refuse(thrown.problems[0]!.message, "rows count from 0; `types` can keep the column as text")
  }
}

/** A spreadsheet that has lost a date's format leaves a count of days, which nothing but the name tells from a number. */
function noteSerialDates(column: Column, source: Source): void {
  if (!/(^|[^a-z])(date|day|datum|timestamp)($|[^a-z])/i.test(column.name) || source.options.types?.[column.name])
    return
  const first = Array.from({ length: Math.min(column.length, 100) }, (_, row) => textOf(column.at(row)))
  if (first.length === 0 || !first.every((text) => /^[2-5]\d{4}(\.\d+)?$/.test(text))) return
  source.note(`${describe(column, 0)}, a number; if it is a spreadsheet's date, set ${typeOption(column, "date")}`)
}

type Pending = () => Converted | Vector

function prepare(column: Column, context: Context): Pending {
  const { types = {} } = context.source.options
  const declared = Object.hasOwn(types, column.name) ? types[column.name] : undefined
  const converter = new Converter(column, context, declared !== undefined)
  const { shortcuts } = column
  if (shortcuts && (!declared || declared === "number")) {
    const { decimal } = context
    for (const mark of decimal.stated ? [decimal.stated] : ([".", ","] as const)) {
      const found = shortcuts.numbers(mark)
      if (!found) continue
      if (found.sure) decimal.saw(mark)
      const isSettled = () =>
        !found.marked || found.sure || (decimal.common ?? (mark === "." && decimal.usual)) === mark
      return () => {
        if (!isSettled()) return converter.numbers("number")()
        converter.noteMissing(found.missing)
        return found.vector
      }
    }
  }
  const ready = declared ? undefined : (shortcuts?.dates() ?? shortcuts?.booleans())
  if (ready) return () => ready

  switch (declared ?? (shortcuts?.isText() ? "string" : kindOf(column, context.source, context.typing))) {
    case "string":
      return () => shortcuts?.text() ?? converter.strings()
    case "nested":
      return () => converter.nested()
    case "boolean":
      return () => converter.booleans()
    case "number":
      return converter.numbers("number")
    case "bigint":
      return converter.numbers("bigint")
    default:
      return converter.moments(declared as "date" | "timestamp" | undefined)
  }
}
