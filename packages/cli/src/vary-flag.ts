import { fromText, range, type Vary, vary } from "@further/params/internal"
import { usageError } from "./command.ts"
import { formatCount } from "./format.ts"

const NUMBER = String.raw`-?\d+(?:\.\d+)?`
const RANGE = new RegExp(String.raw`^(${NUMBER})\.\.(${NUMBER})(?::(${NUMBER}))?$`)

/** Reads `a,b,c`, `1..100` or `0..1:0.25`, or a mix of them. Commas within brackets or double quotes do not split. */
export function readVary(name: string, text: string, most: number): Vary {
  const values = splitList(text).flatMap((item): unknown[] => {
    if (item === "") throw usageError(`--vary ${name}=${text} has an empty value`, 'write "" for empty text')
    if (/^".*"$/s.test(item)) return [item.slice(1, -1)]
    if (/^-?\d[\d.]*\.\.[^/]*$/.test(item)) return readRange(name, item, most).map(fromText)
    return [fromText(item)]
  })
  return vary(values)
}

function readRange(name: string, item: string, most: number): string[] {
  const [, first, last, step] = RANGE.exec(item) ?? []
  const refuse = (why: string, hint: string) => usageError(`--vary ${name}=${item} ${why}`, hint)
  if (first === undefined || last === undefined)
    throw refuse("is not a range", "write both ends as numbers: 1..10, or 0..1:0.25 with a step")
  if (step === undefined && `${first}${last}`.includes(".")) throw refuse("needs a step", `write ${item}:0.1`)
  const [from, to, by] = [first, last, step ?? 1].map(Number) as [number, number, number]
  const count = Math.floor((to - from) / by + 1e-9) + 1
  if (by === 0 || count < 1)
    throw refuse("has no values", `write the lower end first, or count down with ${first}..${last}:-1`)
  if (count > most) {
    throw refuse(
      `needs ${formatCount(count)} instances, over the limit of ${formatCount(most)}`,
      "vary fewer values, or raise `limits.instances` in the config",
    )
  }
  // 007..012 counts on in three digits, for a spec that is text.
  const width = /^0\d+$/.test(first) ? first.length : 0
  return range(from, to, by).map((value) => `${value}`.padStart(width, "0"))
}

function splitList(text: string): string[] {
  const items = [""]
  let depth = 0
  for (const [piece] of text.matchAll(/"(?:\\.|[^"\\])*"|./gs)) {
    if (piece === "[" || piece === "{") depth++
    if (piece === "]" || piece === "}") depth = Math.max(0, depth - 1)
    if (piece === "," && depth === 0) items.push("")
    else items[items.length - 1] += piece
  }
  return items.map((item) => item.trim())
}
