import type { DecimalMark } from "../options.ts"

const spelling = (mark: string, group: string) =>
  new RegExp(
    `^[+-]?(?=${mark}?\\d)(?:\\d*|[1-9]\\d{0,2}([${group}\u00a0\u202f\u2009'’])\\d{3}(?:\\1\\d{3})*)(?:${mark}\\d*)?(?:[eE][+-]?\\d+)?$`,
  )
const SPELLINGS = { ".": spelling("\\.", ","), ",": spelling(",", ".") }
const PLAIN = /^-?\d+$/
const SPECIAL = /^([+-]?)(?:(inf|infinity|∞)|nan)$/i

/** Replaces typographic minus signs and full-width digits. */
const inAscii = (text: string) =>
  text.replace(/^[−–]/, "-").replace(/[＋-．０-９]/g, (wide) => String.fromCharCode(wide.charCodeAt(0) - 0xfee0))

/** The text without thousands separators and with a decimal point, if it is a number under this decimal mark. */
function plainly(given: string, mark: DecimalMark): string | undefined {
  if (PLAIN.test(given)) return given
  let text = inAscii(given)
  // Plain spaces also part the groups of a telephone number, which has no fraction.
  if (text.includes(mark)) text = text.replace(/(?<=\d) (?=\d)/g, "\u00a0")
  const match = SPELLINGS[mark].exec(text)
  return match ? (match[1] ? text.replaceAll(match[1], "") : text).replace(",", ".") : undefined
}

export function readNumber(text: string, mark: DecimalMark): number | undefined {
  const plain = plainly(text, mark)
  if (plain !== undefined) return Number.isFinite(Number(plain)) ? Number(plain) : undefined
  const [special, sign, infinite] = SPECIAL.exec(text) ?? []
  return special === undefined ? undefined : infinite ? Number(`${sign}Infinity`) : Number.NaN
}

export function readBigint(text: string, mark: DecimalMark): bigint | undefined {
  const digits = /^([+-]?\d+)(\.0*)?$/.exec(plainly(text, mark) ?? "")?.[1]
  return digits !== undefined && BigInt.asIntN(64, BigInt(digits)) === BigInt(digits) ? BigInt(digits) : undefined
}

/** Rewrites the spellings that are numbers only in a column declared as such: (12), 12-, 1 234 and $12. */
export function loosened(text: string): string {
  return text
    .replace(/\s?\p{Sc}\s?/u, "")
    .replace(/^\((.*)\)$|^(.*\d)-$/, "-$1$2")
    .replace(/(?<=\d) (?=\d)/g, "\u00a0")
}

/** Digits that a number would not keep: a leading zero, a dialling code's plus, or more than a double is sure to hold. */
export const isIdentifier = (text: string): boolean => /^(0\d+(\.\d+)?|\+\d{7,}|-?\d{16,})$/.test(text)

/** Whether a whole number comes out of a double as it went in. */
export const survives = (digits: string): boolean =>
  !PLAIN.test(digits) ||
  (Number.isFinite(Number(digits)) && (String(Number(digits)) === digits || BigInt(Number(digits)) === BigInt(digits)))
