import type { DateOrder } from "../options.ts"

export const DAY = 86_400_000
export const MONTHS = "january february march april may june july august september october november december".split(" ")

/** A date, perhaps with a time. Without a zone it is counted as if in UTC, so the machine's zone plays no part. */
export interface Moment {
  readonly milliseconds: number
  /** What is finer than a millisecond. */
  readonly nanoseconds: number
  readonly timed: boolean
  readonly zoned: boolean
  /** The year has two digits. */
  readonly short: boolean
}

const TIME =
  /^(.+?)(?:T|,? +)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(?:([ap])\.?m\.?)? ?(Z|UTC|GMT|(?:UTC|GMT)?([+-])(\d\d)(?::?([0-5]\d))?)?$/i
const YEAR_FIRST = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)$|^(\d{4})年(\d\d?)月(\d\d?)日$/
const YEAR_LAST = /^(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)$/
const DAY_THEN_NAME = /^(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]{3,9})\.?,?[-/ ]?(\d{4}|\d\d)$/i
const NAME_THEN_DAY = /^([a-z]{3,9})\.?[- ](\d\d?)(?:st|nd|rd|th)?,?[- ](\d{4})$/i

/** Whether the day and the month could be either way round. With points, the day is always first. */
export const needsOrder = (text: string): boolean => /^\d\d?[-/]\d\d?[-/]\d{4}|^\d\d?\/\d\d?\/\d\d\b/.test(text)

const MOST_REMEMBERED = 20_000
const remembered = { dmy: new Map(), mdy: new Map(), ymd: new Map() } as Record<
  DateOrder,
  Map<string, Moment | undefined>
>

/** `stated` says that the order is the user's, so that 31.01.24 is a date and not a version number. */
export function readMoment(text: string, order: DateOrder, stated: boolean): Moment | undefined {
  if (stated || text.includes(":")) return parseMoment(text, order, stated)
  // A long column holds few distinct days, and each is read several times.
  const known = remembered[order]
  if (known.size > MOST_REMEMBERED) known.clear()
  return known.getOrInsertComputed(text, () => parseMoment(text, order, stated))
}

function parseMoment(text: string, order: DateOrder, stated: boolean): Moment | undefined {
  const time = text.includes(":") ? TIME.exec(text) : null
  const parts = partsOf(time ? time[1]! : text, order, stated)
  if (!parts) return undefined
  const short = parts[0].length === 2
  const year = Number(parts[0]) + (short ? (Number(parts[0]) < 69 ? 2000 : 1900) : 0)
  const days = daysOf(year, Number(parts[1]), Number(parts[2]))
  if (days === undefined) return undefined
  if (!time) return { milliseconds: days * DAY, nanoseconds: 0, timed: false, zoned: false, short }

  const [, , hours, minutes, seconds = 0, fraction = "", half, zone, sign, zoneHours = 0, zoneMinutes = 0] = time
  if (Number(hours) > (half ? 12 : 23) || Number(minutes) > 59 || Number(seconds) > 59) return undefined
  const hour = half ? (Number(hours) % 12) + (half.toLowerCase() === "p" ? 12 : 0) : Number(hours)
  const offset = (sign === "-" ? -1 : 1) * (Number(zoneHours) * 60 + Number(zoneMinutes))
  const nanoseconds = Number(fraction.padEnd(9, "0"))
  const clock = ((hour * 60 + Number(minutes) - offset) * 60 + Number(seconds)) * 1000 + Math.floor(nanoseconds / 1e6)
  return { milliseconds: days * DAY + clock, nanoseconds: nanoseconds % 1e6, timed: true, zoned: !!zone, short }
}

type Parts = [year: string, month: string | number, day: string]

function partsOf(text: string, order: DateOrder, stated: boolean): Parts | undefined {
  const iso = YEAR_FIRST.exec(text)
  if (iso) return iso[1] ? [iso[1], iso[3]!, iso[4]!] : [iso[5]!, iso[6]!, iso[7]!]
  const numeric = YEAR_LAST.exec(text)
  if (numeric) {
    const [, first, joint, second, last] = numeric as unknown as [string, string, string, string, string]
    if (!stated && last.length === 2 && joint !== "/") return undefined
    if (order === "ymd") return first.length === 2 && last.length === 2 ? [first, second, last] : undefined
    return order === "dmy" || (joint === "." && !stated) ? [last, second, first] : [last, first, second]
  }
  const dayFirst = DAY_THEN_NAME.exec(text)
  const named = dayFirst ?? NAME_THEN_DAY.exec(text)
  if (!named) return undefined
  const name = named[dayFirst ? 2 : 1]!.toLowerCase()
  return [named[3]!, MONTHS.findIndex((month) => month.startsWith(name)) + 1, named[dayFirst ? 1 : 2]!]
}

const DAYS_BEFORE = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365]

/** Days since 1970, if there is such a date. */
export function daysOf(year: number, month: number, day: number): number | undefined {
  if (year < 1 || month < 1 || month > 12 || day < 1) return undefined
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 1 : 0
  if (day > DAYS_BEFORE[month]! - DAYS_BEFORE[month - 1]! + (month === 2 ? leap : 0)) return undefined
  const past = year - 1
  const leapDays = (past >> 2) - ((past / 100) | 0) + ((past / 400) | 0) + (month > 2 ? leap : 0)
  return past * 365 + leapDays + DAYS_BEFORE[month - 1]! + day - 719_163
}

/** Rewrites the spellings that are dates only in a column declared as such: 20240131, and a spreadsheet's 45322.5. */
export function loosenedDate(text: string): string {
  if (!/^\d{5}(\.\d+)?$/.test(text)) return text.replace(/^(\d{4})(\d\d)(\d\d)$/, "$1-$2-$3")
  return dateOfSerial(Number(text), text.includes("."))
}

/** A spreadsheet's count of days as ISO text. It takes 1900 for a leap year, so earlier days are one off. */
export function dateOfSerial(serial: number, timed: boolean): string {
  const iso = new Date(Math.round((serial - (serial < 60 ? 25_568 : 25_569)) * DAY)).toISOString()
  return timed || !iso.endsWith("T00:00:00.000Z") ? iso.slice(0, -1).replace(/\.000$/, "") : iso.slice(0, 10)
}
