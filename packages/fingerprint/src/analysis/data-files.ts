import { sha256 } from "../findings.ts"
import type { Source } from "../sources.ts"

const hashes = new WeakMap<Source, string>()

/** The hash of an imported file that is not code. The layout of JSON does not count. */
export function dataHash(file: string, source: Source, loader: string | undefined): string {
  const isJson = loader === "json" || (loader === undefined && file.endsWith(".json"))
  if (!isJson) return `${loader ?? file.slice(file.lastIndexOf("."))} ${sha256(source.bytes)}`
  return hashes.getOrInsertComputed(source, ({ bytes }) => sha256(canonicalJson(bytes.toString()) ?? bytes))
}

function canonicalJson(text: string): string | undefined {
  // Printed as they are, -0 and 1e999 would become 0 and null.
  const exact = (_: string, value: unknown) =>
    typeof value === "string"
      ? `'${value}`
      : typeof value === "number"
        ? `${Object.is(value, -0) ? "-" : ""}${value}`
        : value
  try {
    return JSON.stringify(JSON.parse(text), exact)
  } catch {
    return undefined
  }
}
