import type { StandardSchemaV1 } from "@standard-schema/spec"
import { FurtherError, messageOf } from "./errors.ts"
import { asKind } from "./kinds.ts"
import { readingsOf } from "./text.ts"

/** Any Standard Schema: Zod, Valibot, ArkType, or an Effect Schema through `Schema.toStandardSchemaV1`. */
export type Schema<Input = unknown, Output = Input> = StandardSchemaV1<Input, Output>
/** Parameters or contributions by name. */
export type Fields = Readonly<Record<string, Schema>>
/** What a caller may give for a field. */
export type InputOf<S> = S extends Schema ? StandardSchemaV1.InferInput<S> : never
/** The validated values of some fields, with defaults filled in. */
export type ValuesOf<F> = { [Name in keyof F]: F[Name] extends Schema ? StandardSchemaV1.InferOutput<F[Name]> : never }

export type Validation = { readonly value: unknown; readonly issue?: undefined } | { readonly issue: string }

/** Whether it implements Standard Schema. */
export function isSchema(candidate: unknown): candidate is Schema {
  return typeof (candidate as Schema | undefined)?.["~standard"]?.validate === "function"
}

/** A schema from a function that returns the valid value or throws, for packages that depend on no schema library. */
export function schemaOf<Input, Output = Input>(parse: (value: unknown) => Output): Schema<Input, Output> {
  const validate = (value: unknown): StandardSchemaV1.Result<Output> => {
    try {
      return { value: parse(value) }
    } catch (thrown) {
      return { issues: [{ message: messageOf(thrown) }] }
    }
  }
  return { "~standard": { version: 1, vendor: "further", validate } }
}

/** Validates one value. Text from `fromText` is tried in each of its readings until the schema accepts one. */
export function validate(schema: Schema, value: unknown): Validation {
  const kind = asKind(value)
  if (kind?.kind !== "text") return validateValue(schema, value)
  let refusal: Validation | undefined
  for (const reading of readingsOf(kind.text)) {
    const outcome = validateValue(schema, reading)
    if (outcome.issue === undefined) return outcome
    refusal ??= outcome
  }
  return refusal!
}

function validateValue(schema: Schema, value: unknown): Validation {
  let outcome: ReturnType<Schema["~standard"]["validate"]>
  try {
    outcome = schema["~standard"].validate(value)
  } catch (thrown) {
    return { issue: messageOf(thrown) }
  }
  if (outcome instanceof Promise) {
    outcome.catch(() => {})
    throw new FurtherError("definition", {
      message: "a schema validates asynchronously or throws, and planning cannot wait for it",
      hint: "keep the schema synchronous, and move slow checks into make",
    })
  }
  return outcome.issues ? { issue: outcome.issues.map(describeIssue).join("; ") } : outcome
}

function describeIssue({ message, path }: StandardSchemaV1.Issue): string {
  if (!path?.length) return message
  return `${Array.from(path, (step) => String(typeof step === "object" ? step.key : step)).join(".")}: ${message}`
}
