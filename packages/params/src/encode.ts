import { binaryTag, bytesOf } from "./binary.ts"
import { type Codecs, NO_CODECS } from "./codec.ts"
import { FurtherError } from "./errors.ts"
import { asKind } from "./kinds.ts"

export interface EncodeOptions {
  readonly codecs?: Codecs
  /** What the value is called in errors, such as `spec "k"`. */
  readonly what?: string
  readonly maxDepth?: number
  /** When given, binary values go here and the text holds their index, in place of base64. */
  readonly buffers?: Uint8Array[]
}

/** Data nested deeper than this would overflow the stack of whoever reads it. */
const DEEPEST = 2000
/** Listing the keys of a longer array, to find stray properties, costs more than encoding it. */
const LONGEST_CHECKED_ARRAY = 100_000

class Refusal {
  readonly steps: string[] = []
  constructor(
    readonly found: string,
    readonly hint: string,
  ) {}
}

/**
 * Writes plain data as canonical JSON: equal values give equal text, different values different text. Object keys are
 * sorted; the order of a Map or Set is part of its value. What JSON lacks becomes an object with one `$tag` key.
 */
export function encode(value: unknown, options: EncodeOptions = {}): string {
  if (typeof value === "number") return encodeNumber(value)
  if (typeof value === "string") return JSON.stringify(value)
  try {
    return new Encoder(options).write(value)
  } catch (thrown) {
    if (!(thrown instanceof Refusal)) throw thrown
    const path = thrown.steps.reverse().join("")
    const where = path === "" ? "is" : `holds, at ${path.length > 120 ? `${path.slice(0, 120)}…` : path},`
    throw new FurtherError("usage", {
      message: `${options.what ?? "the value"} ${where} ${thrown.found}, which cannot be stored faithfully`,
      hint: thrown.hint,
    })
  }
}

function encodeNumber(value: number): string {
  if (Number.isFinite(value)) return value === 0 && 1 / value < 0 ? '{"$number":"-0"}' : `${value}`
  return `{"$number":"${value}"}`
}

class Encoder {
  private readonly ancestors: object[] = []
  constructor(private readonly options: EncodeOptions) {}

  write(value: unknown): string {
    switch (typeof value) {
      case "number":
        return encodeNumber(value)
      case "string":
        return JSON.stringify(value)
      case "boolean":
        return `${value}`
      case "bigint":
        return `{"$bigint":"${value}"}`
      case "undefined":
        return '{"$undefined":true}'
      case "object":
        return value === null ? "null" : this.nested(value)
      default:
        throw new Refusal(`a ${typeof value}`, "use plain data in its place, such as a name that selects it")
    }
  }

  private nested(value: object): string {
    const { ancestors } = this
    if (ancestors.includes(value)) throw new Refusal("a reference to itself", "break the cycle, for example with ids")
    const { maxDepth } = this.options
    if (ancestors.length >= (maxDepth ?? DEEPEST)) {
      const hint = maxDepth === undefined ? "flatten it" : "flatten it, or raise `limits.specDepth` in the config"
      throw new Refusal(`more than ${maxDepth ?? DEEPEST} levels of nesting`, hint)
    }
    ancestors.push(value)
    const text = this.object(value)
    ancestors.pop()
    return text
  }

  private object(value: object): string {
    const prototype: unknown = Object.getPrototypeOf(value)
    if (prototype === Object.prototype || prototype === null) return this.record(value as Record<string, unknown>)
    if (prototype === Array.prototype) return this.array(value as unknown[])
    if (prototype === Map.prototype) return `{"$map":${this.array([...(value as Map<unknown, unknown>)])}}`
    if (prototype === Set.prototype) return `{"$set":${this.array([...(value as Set<unknown>)])}}`
    if (prototype === Date.prototype) return `{"$date":${JSON.stringify(value)}}`
    if (prototype === RegExp.prototype) {
      return `{"$regexp":${JSON.stringify([(value as RegExp).source, (value as RegExp).flags])}}`
    }
    const tag = binaryTag(prototype)
    if (tag) {
      const bytes = bytesOf(value as ArrayBufferView)
      const { buffers } = this.options
      return `{"$${tag}":${buffers ? buffers.push(bytes) - 1 : `"${bytes.toBase64()}"`}}`
    }
    const { codecs = NO_CODECS } = this.options
    const codec = codecs.matching(value)
    if (codec) return `{"$codec":[${JSON.stringify(codecs.storedAs(codec))},${this.write(codec.encode(value))}]}`
    const kind = asKind(value)?.kind
    if (kind) throw new Refusal(`${kind === "text" ? "fromText" : kind}(…)`, hintForKind(kind))
    throw new Refusal(`an instance of ${value.constructor?.name || "a class"}`, hintFor(value))
  }

  private array(items: readonly unknown[]): string {
    const parts: string[] = []
    let index = 0
    try {
      for (; index < items.length; index++) {
        const item = items[index]
        if (item === undefined && !(index in items)) throw new Refusal("a hole in an array", "fill it with null")
        parts.push(this.write(item))
      }
    } catch (thrown) {
      if (thrown instanceof Refusal) thrown.steps.push(`[${index}]`)
      throw thrown
    }
    if (items.length <= LONGEST_CHECKED_ARRAY && Object.keys(items).length > items.length) {
      throw new Refusal("an array with named properties", "copy its items with [...array], or use an object")
    }
    return `[${parts.join(",")}]`
  }

  private record(fields: Record<string, unknown>): string {
    for (const symbol of Object.getOwnPropertySymbols(fields)) {
      if (Object.prototype.propertyIsEnumerable.call(fields, symbol)) {
        throw new Refusal("an object with a symbol key", "use text keys")
      }
    }
    const keys = Object.keys(fields).sort()
    let text = ""
    let index = 0
    try {
      for (; index < keys.length; index++) {
        const key = keys[index]!
        text += `${index === 0 ? "" : ","}${JSON.stringify(key)}:${this.write(fields[key])}`
      }
    } catch (thrown) {
      if (thrown instanceof Refusal) thrown.steps.push(`.${keys[index]}`)
      throw thrown
    }
    // A user's object with one `$` key would read back as a tag.
    return keys.length === 1 && keys[0]!.startsWith("$") ? `{"$object":{${text}}}` : `{${text}}`
  }
}

function hintForKind(kind: string): string {
  const where = "it has a meaning only as the whole value of a spec, in `calls` or at the call"
  if (kind !== "vary") return where
  return `${where}\ninside make, call once for each value: await Promise.all(values.map((k) => deps.alias({ k })))`
}

function hintFor(value: object): string {
  if (value instanceof Promise) return "await it first"
  if (Symbol.for("further.contribution") in value || "numRows" in value) {
    return "return it as a contribution of its own, not inside other data"
  }
  return "convert it to plain data, or register a codec({ name, type, encode, decode }) under `codecs`"
}
