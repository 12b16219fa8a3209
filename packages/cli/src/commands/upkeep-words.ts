import { isAbsolute, relative } from "node:path"
import { formatCount } from "../format.ts"

/** Such as `1 blob` or `1,200 blobs`. */
export const counted = (count: number, noun: string): string => `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`

/** A path from the working folder, if it lies within. */
export function nearPath(path: string): string {
  const near = relative(process.cwd(), path)
  return near.startsWith("..") || isAbsolute(near) ? path : near
}

/** Words as a POSIX shell reads them back. */
export function shellWords(words: readonly string[]): string {
  return words.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`)).join(" ")
}
