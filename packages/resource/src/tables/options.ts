import { FurtherError, type Problem, showValue, suggest } from "@further/params/internal"

const FORMATS = ["csv", "tsv", "json", "jsonl", "parquet", "arrow", "xlsx"] as const
const TYPES = ["string", "number", "bigint", "boolean", "date", "timestamp"] as const

export type Format = (typeof FORMATS)[number]
export type ColumnType = (typeof TYPES)[number]
export type DecimalMark = "." | ","
export type DateOrder = "dmy" | "mdy" | "ymd"

/** How to read a table file. All are part of the cell's identity, and each is found out when it is not given. */
export interface TableOptions {
  readonly format?: Format
  /** Such as `"windows-1251"` or `"shift_jis"`. A byte-order mark overrules it. */
  readonly encoding?: string
  readonly separator?: string
  /** `false` reads `"` as an ordinary character. */
  readonly quotes?: boolean
  /** The line or row of the column names, from 1. With `false` they are called `column1`, `column2` … */
  readonly headerRow?: number | false
  /** The line or row at which the data starts, for instance below a row of units. */
  readonly firstDataRow?: number
  /** How many rows at the end are totals or footnotes. */
  readonly footerRows?: number
  /** `true` fills rows that end early with nulls. */
  readonly padRows?: boolean
  /** The types of some columns, by name. */
  readonly types?: Readonly<Record<string, ColumnType>>
  /** The spellings of a missing value in any column, besides an empty field. */
  readonly missing?: readonly string[]
  readonly decimal?: DecimalMark
  readonly dateOrder?: DateOrder
  /** A workbook's sheet, by name or by number from 1. */
  readonly sheet?: string | number
  /** The property of a JSON object that holds the rows, such as `"data.items"`. */
  readonly rowsAt?: string
}

type Rule = readonly [expected: string, holds: (value: unknown) => boolean]

const isText = (value: unknown) => typeof value === "string" && value !== ""
const from = (least: number) => (value: unknown) => Number.isInteger(value) && (value as number) >= least
const oneOf = (...choices: unknown[]): Rule => [
  `one of ${choices.map((choice) => JSON.stringify(choice)).join(", ")}`,
  (value) => choices.includes(value),
]

const RULES: Record<keyof TableOptions, Rule> = {
  format: oneOf(...FORMATS),
  encoding: ['a name such as "windows-1252"', isText],
  separator: ['a character such as ";"', (value) => isText(value) && !/["\r\n]/.test(value as string)],
  quotes: oneOf(true, false),
  headerRow: ["a number from 1, or false", (value) => value === false || from(1)(value)],
  firstDataRow: ["a number from 1", from(1)],
  footerRows: ["a number from 0", from(0)],
  padRows: oneOf(true, false),
  types: [
    `by column name, ${oneOf(...TYPES)[0]}`,
    (value) => value?.constructor === Object && Object.values(value).every(oneOf(...TYPES)[1]),
  ],
  missing: [
    'a list such as ["NA", "-999"]',
    (value) => Array.isArray(value) && value.every((one) => typeof one === "string"),
  ],
  decimal: oneOf(".", ","),
  dateOrder: oneOf("dmy", "mdy", "ymd"),
  sheet: ["a name, or a number from 1", (value) => isText(value) || from(1)(value)],
  rowsAt: ["the name of a property", isText],
}

/** Parts the options of reading, checked, from the others, which must be among `others`. */
export function splitOptions(options: object, subject: string, others: readonly string[]): [TableOptions, object] {
  const given = Object.entries(options).filter(([, value]) => value !== undefined)
  const problems = given.flatMap(([name, value]): Problem[] => {
    if (others.includes(name)) return []
    if (!Object.hasOwn(RULES, name)) {
      const hint = suggest(name, [...Object.keys(RULES), ...others], "The options")
      return [{ message: `${subject} has no option "${name}"`, hint }]
    }
    const [expected, holds] = RULES[name as keyof TableOptions]
    return holds(value)
      ? []
      : [{ message: `${subject} has the bad ${name} ${showValue(value)}`, hint: `give ${expected}` }]
  })
  if (problems.length > 0) throw new FurtherError("definition", problems)
  const part = (own: boolean) => Object.fromEntries(given.filter(([name]) => others.includes(name) !== own))
  return [part(true), part(false)]
}
