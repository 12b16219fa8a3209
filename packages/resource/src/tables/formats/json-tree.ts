import { printParseErrorCode, visit } from "jsonc-parser"
import { Literal } from "../grid.ts"
import { quote, type Source } from "../source.ts"

/** JSON as it was written: numbers keep their digits, objects their order, and both containers their line. */
export type Json = string | null | Literal | JsonList | JsonObject
export type JsonList = Json[] & { line: number }
export type JsonObject = Map<string, Json> & { line: number }

/** Python writes NaN and Infinity bare. They become numbers that nobody would write, so that the parser takes them. */
const STAND_INS: Record<string, string> = { NaN: "0e-9999", Infinity: "1e+9999", "-Infinity": "-1e+9999" }
const STOOD_FOR = new Map(Object.entries(STAND_INS).map(([word, number]) => [number, word]))
const [TRUE, FALSE] = [new Literal("boolean", "true"), new Literal("boolean", "false")]

/** The values in a text: one, or one a line. `JSON.parse` would round long integers and drop repeated keys. */
export function parseValues(given: string, source: Source): Json[] {
  const text = /NaN|Infinity/.test(given)
    ? given.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|NaN|-?Infinity/g, (token) =>
        token[0] === '"' ? token : STAND_INS[token]!,
      )
    : given
  const lines = text.split(/\r\n|\r|\n/)
  const filled = lines.filter((line) => line.trim() !== "")
  const isWhole = (line = "") => /^\s*(\{.*\}|\[.*\])\s*$/s.test(line) && !/^\s*\[\s*[[{]/.test(line)
  if (filled.length < 2 || !isWhole(filled[0])) return parseOne(text, 1, source)
  return lines.flatMap((line, index) => parseOne(line, index + 1, source))
}

function parseOne(text: string, firstLine: number, source: Source): Json[] {
  const top: Json[] = []
  const open: (JsonList | JsonObject)[] = []
  let key = ""
  const add = (value: Json) => {
    const parent = open.at(-1) ?? top
    if (Array.isArray(parent)) parent.push(value)
    else parent.set(key, value)
  }
  const begin = (container: Json[] | Map<string, Json>, line: number) => {
    const placed = Object.assign(container, { line: firstLine + line })
    add(placed)
    open.push(placed)
  }
  visit(
    text,
    {
      onArrayBegin: (_offset, _length, line) => begin([], line),
      onObjectBegin: (_offset, _length, line) => begin(new Map(), line),
      onArrayEnd: () => void open.pop(),
      onObjectEnd: () => void open.pop(),
      onObjectProperty(name, _offset, _length, line) {
        if ((open.at(-1) as JsonObject).has(name))
          throw source.refuse(
            `an object on line ${firstLine + line} has the key ${quote(name)} twice`,
            "remove one of them",
          )
        key = name
      },
      onLiteralValue(value, offset, length) {
        if (typeof value !== "number") return add(typeof value === "boolean" ? (value ? TRUE : FALSE) : value)
        const digits = text.slice(offset, offset + length)
        add(new Literal("number", STOOD_FOR.get(digits) ?? digits))
      },
      onError(code, offset, _length, line, column) {
        const fault = printParseErrorCode(code)
          .replace(/\B[A-Z]/g, " $&")
          .toLowerCase()
        const near = offset < text.length ? quote(text.slice(offset, offset + 20)) : "the end"
        const problem = `line ${firstLine + line}, column ${column + 1} is not valid JSON: ${fault} at ${near}`
        throw source.refuse(problem, "mend it, or set `format` if the file is not JSON")
      },
    },
    { allowTrailingComma: true, allowEmptyContent: true },
  )
  return top
}
