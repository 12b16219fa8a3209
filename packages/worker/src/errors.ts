import { BlobLost } from "@further/memo/internal"
import { decode, encode, FurtherError } from "@further/params/internal"
import { ReleaseChanged } from "@further/resource"
import { MakeFailed } from "@further/session/internal"

/** Something thrown, as JSON. */
export type PackedError =
  /** Not an `Error`, as canonical JSON. */
  | { readonly class: "value"; readonly value: string }
  | {
      readonly class: string
      readonly name: string
      readonly message: string
      readonly stack: string | undefined
      /** Its own properties that are plain data, such as `code`, each as canonical JSON. */
      readonly fields: Readonly<Record<string, string>>
      readonly cause: PackedError | undefined
    }

const MOST_CAUSES = 8

/** Subclasses come first. They are listed here, since a name in a message must not choose any other constructor. */
const CLASSES = {
  MakeFailed,
  ReleaseChanged,
  BlobLost,
  FurtherError,
  TypeError,
  RangeError,
  SyntaxError,
  ReferenceError,
}

function dataOrNothing(value: unknown): string | undefined {
  try {
    return encode(value)
  } catch {
    return undefined
  }
}

/** Turns anything thrown into JSON, with its stack, plain fields and causes. */
export function packError(thrown: unknown, depth = 0): PackedError {
  if (!(thrown instanceof Error)) return { class: "value", value: dataOrNothing(thrown) ?? encode(Bun.inspect(thrown)) }
  const fields = Object.entries(thrown).map(([name, value]) => [name, dataOrNothing(value)])
  return {
    class: Object.entries(CLASSES).find(([, known]) => (thrown as unknown) instanceof known)?.[0] ?? "Error",
    name: `${thrown.name}`,
    message: `${thrown.message}`,
    stack: thrown.stack,
    fields: Object.fromEntries(fields.filter(([name, text]) => text !== undefined && name !== "cause")),
    cause: thrown.cause === undefined || depth === MOST_CAUSES ? undefined : packError(thrown.cause, depth + 1),
  }
}

/** The error that `packError` was given, as an instance of the nearest class that both ends know. */
export function unpackError(packed: PackedError): unknown {
  if ("value" in packed) return decode(packed.value)
  const fields = Object.fromEntries(Object.entries(packed.fields).map(([name, text]) => [name, decode(text)]))
  const error = Object.assign(blank(packed.class, fields as never), fields)
  const { name, message, stack, cause } = packed
  for (const [key, value] of Object.entries({ name, message, stack, ...(cause && { cause: unpackError(cause) }) }))
    Object.defineProperty(error, key, { value, writable: true, configurable: true })
  return error
}

function blank(name: string, fields: BlobLost): Error {
  if (name === "BlobLost") return new BlobLost(fields.hash, fields.state)
  if (name === "FurtherError") return new FurtherError(fields.kind, fields.problems)
  return Object.hasOwn(CLASSES, name) ? new CLASSES[name as "TypeError"]() : new Error()
}
