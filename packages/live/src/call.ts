import { asKind, decode, encode, fromText, vary } from "@further/params/internal"
import type { CallOptions } from "@further/session/internal"
import type { Values } from "./types.ts"

/** A call in a form that can pass to another process. */
export interface Call {
  readonly cell: string
  /** Canonical JSON, where `{ $vary }` is an axis and `{ $text }` is left for the schema to read. */
  readonly set: Values
  readonly options: Omit<CallOptions, "set">
}

export function tagged(json: unknown, tag: "$vary" | "$text"): unknown {
  return typeof json === "object" && json !== null && Object.keys(json).length === 1 ? (json as Values)[tag] : undefined
}

export function toJson(value: unknown): unknown {
  const kind = asKind(value)
  if (kind?.kind === "text") return { $text: kind.text }
  if (kind?.kind === "vary") return { $vary: kind.values.map(toJson) }
  return JSON.parse(encode(value))
}

export function fromJson(json: unknown): unknown {
  const [axis, text] = [tagged(json, "$vary"), tagged(json, "$text")]
  if (Array.isArray(axis)) return vary(axis.map(fromJson))
  return typeof text === "string" ? fromText(text) : decode(JSON.stringify(json))
}

export function mapValues(values: Readonly<Values>, change: (value: unknown) => unknown): Values {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, change(value)]))
}

export function optionsOf({ set, options }: Call): CallOptions {
  return { ...options, set: mapValues(set, fromJson) }
}
