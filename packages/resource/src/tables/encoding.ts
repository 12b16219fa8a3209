import { isUtf8 } from "node:buffer"
import type { Source } from "./source.ts"

const MARKS: [string, number[]][] = [
  ["utf-32", [0xff, 0xfe, 0, 0]],
  ["utf-32", [0, 0, 0xfe, 0xff]],
  ["utf-8", [0xef, 0xbb, 0xbf]],
  ["utf-16le", [0xff, 0xfe]],
  ["utf-16be", [0xfe, 0xff]],
]

/** Windows' names for the code pages that the Encoding Standard calls otherwise. */
const ALIASES: Record<string, string> = { cp932: "shift_jis", cp936: "gbk", cp949: "euc-kr", cp950: "big5" }

/**
 * What Western text lacks when it is read as Windows-1252, and other code pages are full of: rare signs, long runs of
 * accented letters, words of nothing else, and signs within a word. The last is UTF-8 amid other bytes.
 */
const NOT_WESTERN =
  /[\x80-\x9fƒˆ˜†‡‹›¤¦¨¬¯¶¸]|[À-ÿ]{4}|(?<![a-z\x80-\uffff])[À-ÿ][\xa1-\xff]+(?![a-z])|[a-zÀ-ÿ][¡-¬®-³¹¼-¿][a-zÀ-ÿ]|[a-z][¹¿¥]|[£¥³¹][a-z]{2}|[\u0100-\uffff]{3}/i
const UTF8_WITHIN = /[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}/

const view = ({ buffer, byteOffset, length }: Uint8Array) => Buffer.from(buffer, byteOffset, length)
const lineAt = (text: string, index: number) => text.slice(0, index).split(/\r\n|\r|\n/).length

/** The file's text as UTF-8, without a byte-order mark. */
export function toUtf8(given: Uint8Array, source: Source): Buffer {
  const [marked, mark = []] = MARKS.find(([, bytes]) => bytes.every((byte, index) => given[index] === byte)) ?? []
  const bytes = view(given.subarray(mark.length))
  const encoding = marked ?? source.options.encoding ?? unmarkedUtf16(bytes)
  if ((encoding ?? "utf-8") === "utf-8" && isUtf8(bytes)) return bytes
  return Buffer.from(encoding === undefined ? western(bytes, source) : decode(bytes, encoding, source))
}

/** Separators and line ends are ASCII, so every other byte is often zero. */
function unmarkedUtf16(bytes: Uint8Array): string | undefined {
  const start = bytes.subarray(0, 1000)
  const [even, odd] = [0, 1].map((side) => start.filter((byte, index) => byte === 0 && index % 2 === side).length)
  if (Math.abs(even! - odd!) * 4 <= start.length) return undefined
  return odd! > even! ? "utf-16le" : "utf-16be"
}

function decode(bytes: Uint8Array, encoding: string, source: Source): string {
  const label = (ALIASES[encoding.toLowerCase()] ?? encoding) as Bun.Encoding
  let lenient: TextDecoder
  try {
    lenient = new TextDecoder(label)
  } catch {
    throw source.refuse(
      `the encoding "${encoding}" is not supported`,
      "save the file as UTF-8, or set another `encoding`",
    )
  }
  try {
    return new TextDecoder(label, { fatal: true }).decode(bytes)
  } catch {
    const text = lenient.decode(bytes)
    const problem = `line ${lineAt(text, text.indexOf("\ufffd"))} is not valid ${encoding}`
    throw source.refuse(problem, "mend that line, or set the right `encoding`")
  }
}

function western(bytes: Buffer, source: Source): string {
  const text = new TextDecoder("windows-1252").decode(bytes)
  if (!NOT_WESTERN.test(text) && !UTF8_WITHIN.test(bytes.toString("latin1"))) {
    const first = text.search(/[\x80-\uffff]/)
    const sample = `"${text[first]}" on line ${lineAt(text, first)}`
    source.note(`not UTF-8, so read as windows-1252 (${sample}); set \`encoding\` if that is wrong`)
    return text
  }
  const lossy = bytes.toString()
  throw source.refuse(
    `line ${lineAt(lossy, lossy.indexOf("\ufffd"))} is not UTF-8, and the file does not say what it is`,
    'save it as UTF-8, or set `encoding`: "windows-1252" (Western), "windows-1250" (Central European), "windows-1251" (Cyrillic), "gbk", "shift_jis", "euc-kr" …',
  )
}
