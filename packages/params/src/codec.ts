import { FurtherError } from "./errors.ts"

/** Teaches Further to store a class of your own, by turning it into plain data and back. */
export interface Codec<Value = unknown, Data = unknown> {
  /** Stored with each value, so keep it stable. Choose a new name when the data's shape changes. */
  readonly name: string
  is(value: object): boolean
  encode(value: Value): Data
  decode(data: Data): Value
}

/** The codecs that one encoding or decoding may use. */
export interface Codecs {
  matching(value: object): Codec | undefined
  /** Throws when the codec is unknown or not trusted. */
  named(name: string): Codec
}

/** Defines a codec for exactly the class `type`; a subclass needs its own. */
export function codec<Value extends object, Data>(options: {
  readonly name: string
  readonly type: abstract new (...args: never[]) => Value
  readonly encode: (value: Value) => Data
  readonly decode: (data: Data) => Value
}): Codec<Value, Data> {
  const { name, type, encode, decode } = options
  return { name, encode, decode, is: (value) => Object.getPrototypeOf(value) === type.prototype }
}

/** Looks codecs up in a list. */
export function codecsOf(list: readonly Codec[]): Codecs {
  return {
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
