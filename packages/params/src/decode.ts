import { binaryFrom } from "./binary.ts"
import { type Codecs, codecName, NO_CODECS } from "./codec.ts"

export interface DecodeOptions {
  readonly codecs?: Codecs
  /** The binary values that `encode` set aside. */
  readonly buffers?: readonly Uint8Array[]
}

/** Reads what `encode` wrote. Every call builds a fresh value that shares nothing with any other. */
export function decode(text: string, options: DecodeOptions = {}): unknown {
  const json: unknown = JSON.parse(text)
  return text.includes('{"$') ? revive(json, options) : json
}

function revive(json: unknown, options: DecodeOptions): unknown {
  if (typeof json !== "object" || json === null) return json
  if (Array.isArray(json)) return json.map((item) => revive(item, options))
  const fields = json as Record<string, unknown>
  const keys = Object.keys(fields)
  const [first] = keys
  if (keys.length === 1 && first!.startsWith("$")) return reviveTag(first!.slice(1), fields[first!], options)
  return reviveFields(fields, options)
}

function reviveFields(fields: Record<string, unknown>, options: DecodeOptions): unknown {
  // JSON.parse made every key an own property, so assigning to "__proto__" is safe here.
  for (const key of Object.keys(fields)) fields[key] = revive(fields[key], options)
  return fields
}

function reviveTag(tag: string, body: unknown, options: DecodeOptions): unknown {
  switch (tag) {
    case "number":
      return Number(body)
    case "bigint":
      return BigInt(body as string)
    case "undefined":
      return undefined
    case "date":
      return new Date((body as string | null) ?? Number.NaN)
    case "regexp":
      return new RegExp(...(body as [string, string]))
    case "map":
      return new Map(revive(body, options) as [unknown, unknown][])
    case "set":
      return new Set(revive(body, options) as unknown[])
    case "object":
      return reviveFields(body as Record<string, unknown>, options)
    case "codec": {
      const [name, data] = body as [string, unknown]
      return (options.codecs ?? NO_CODECS).named(codecName(name)).decode(revive(data, options))
    }
    default:
      return binaryFrom(tag, typeof body === "number" ? options.buffers![body]! : Uint8Array.fromBase64(body as string))
  }
}
