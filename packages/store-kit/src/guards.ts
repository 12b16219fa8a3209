import { type ContentHash, isHash } from "@further/memo/internal"
import { FurtherError, suggest } from "@further/params/internal"

/** Refuses a store whose format is later than the last one known. */
export function checkFormat(store: string, format: number, known: number): void {
  if (format <= known) return
  throw new FurtherError("service", {
    message: `${store} has format ${format}, and this version of Further reads only up to format ${known}`,
    hint: "upgrade Further; the store was left as it is",
  })
}

/** Throws the error of a write to a store that is only for reading. */
export function refuseWrite(store: string): never {
  throw new FurtherError("usage", `${store} was opened only for reading`)
}

/** Where a blob is in a folder, a bucket or a web site: `<first two digits>/<hash>`. */
export function blobName(hash: ContentHash): string {
  if (!isHash(hash)) throw new FurtherError("usage", `${JSON.stringify(hash)} is not the hash of a blob`)
  return `${hash.slice(0, 2)}/${hash}`
}

/** One of the two parts of a store. */
export type Part = "catalog" | "blobs"

/** The plugin of a whole store, or of `only` one of its parts. */
export function pluginOf<Parts extends Record<Part, unknown>>(
  name: string,
  parts: Parts,
  only: Part | undefined,
): { name: string } & Partial<Parts> {
  if (only === undefined) return { name, ...parts }
  if (Object.hasOwn(parts, only)) return { name, ...({ [only]: parts[only] } as Partial<Parts>) }
  const hint = suggest(String(only), Object.keys(parts), "Its parts")
  throw new FurtherError("definition", { message: `${name} has no part "${only}"`, hint })
}
