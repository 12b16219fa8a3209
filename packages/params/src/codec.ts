import { FurtherError } from "./errors.ts"
import { captureSite } from "./site.ts"

/** Teaches Further to store a class of your own, by turning it into plain data and back. */
export interface Codec<Value = unknown, Data = unknown> {
  /** Stored with each value, so keep it stable. */
  readonly name: string
  /** Values stored under another version are made again. Without one, the codec's code and its class are its version. */
  readonly version?: string | undefined
  /** Holds the stack at the definition, from which that code is found. */
  readonly site?: Error
  is(value: object): boolean
  encode(value: Value): Data
  decode(data: Data): Value
}

/** The codecs that one encoding or decoding may use. */
export interface Codecs {
  matching(value: object): Codec | undefined
  /** Throws when the codec is unknown or not trusted. */
  named(name: string): Codec
  /** How it is stored now: `name@version`. */
  storedAs(codec: Codec): string
}

/** Defines a codec for exactly the class `type`; a subclass needs its own. */
export function codec<Value extends object, Data>(options: {
  readonly name: string
  readonly version?: string
  readonly type: abstract new (...args: never[]) => Value
  readonly encode: (value: Value) => Data
  readonly decode: (data: Data) => Value
}): Codec<Value, Data> {
  const { name, version, type, encode, decode } = options
  return {
    name,
    version,
    site: captureSite(),
    encode,
    decode,
    is: (value) => Object.getPrototypeOf(value) === type.prototype,
  }
}

/** Looks codecs up in a list. */
export function codecsOf(list: readonly Codec[], versionOf = (codec: Codec): string => codec.version ?? ""): Codecs {
  return {
    storedAs: (codec) => `${codec.name}@${versionOf(codec).replaceAll("@", "_")}`,
    matching: (value) => list.find((candidate) => candidate.is(value)),
    named(name) {
      const found = list.find((candidate) => candidate.name === name)
      if (found) return found
      throw new FurtherError("definition", {
        message: `a stored value needs the codec "${name}", which is not registered`,
        hint: "list it under `codecs` in the config, a project or a plugin",
      })
    },
  }
}

export const NO_CODECS: Codecs = codecsOf([])

/** A codec is stored as `name@version`. This gives the name. */
export function codecName(stored: string): string {
  return stored.slice(0, stored.lastIndexOf("@"))
}

/** The codecs that canonical JSON uses, as they are stored. */
export function codecsIn(text: string): string[] {
  if (!text.includes('{"$codec":')) return []
  const found = Array.from(
    text.matchAll(/\{"\$codec":\[("(?:[^"\\]|\\.)*")/g),
    ([, stored]) => JSON.parse(stored!) as string,
  )
  return [...new Set(found)].sort()
}
