import type {
  Cell,
  CellOptions,
  Freshness,
  InputsOf,
  MakeContext,
  Making,
  ReleaseContext,
} from "@further/cell/internal"
import { type Fields, isPathSpec, pathSpec, type Schema, scopeOf, type ValuesOf } from "@further/params/internal"
import { type ResourceContext, resource } from "./resource.ts"

type Nothing = Record<never, never>
type Common = CellOptions<Fields, Fields, Nothing, Nothing>

/** The options of a cell that leave what it reads alone. */
export const CELL_OPTIONS = [
  "name",
  "description",
  "retries",
  "timeout",
  "memoize",
  "contributions",
  "mode",
  "pools",
] as const

/** The options that every adapter's cells take. */
export interface ResourceOptions extends Pick<Common, (typeof CELL_OPTIONS)[number]> {
  /** `"latest"` by default. */
  readonly freshness?: Freshness
}

/** A kind of source. */
export interface AdapterOptions<S extends Fields, O extends Fields, Made>
  extends Omit<CellOptions<S, O, Nothing, Nothing>, "name" | "requires" | "calls"> {
  readonly freshness?: Freshness
  /** A quick check that names the data's present state, ideally without reading it. */
  readonly release: (context: ReleaseContext<ValuesOf<S>, ValuesOf<O>>) => Making<string>
  /** Set this when `make` throws `ReleaseChanged` by itself. Otherwise `release` is asked again after `make`. */
  readonly checksOwnRelease?: boolean
  readonly make: (context: MakeContext<ValuesOf<S>, ValuesOf<O>, Nothing> & ResourceContext) => Making<Made>
}

/** Makes a resource. A value given for one of the adapter's specs or opts becomes its default in that cell. */
export type Adapter<Input, Specs, Made> = (
  options: ResourceOptions & Partial<Input>,
) => Cell<Input & { freshness: Freshness }, Specs, Made>

/** Defines a kind of source, such as a lab's database, from which any number of resources can be made. */
export function defineAdapter<Made extends object, S extends Fields = Nothing, O extends Fields = Nothing>(
  adapter: AdapterOptions<S, O, Made>,
): Adapter<InputsOf<S & O>, ValuesOf<S>, Made> {
  return (options) => {
    const rest = new Map(Object.entries(options).filter(([, value]) => value !== undefined))
    const withDefaults = (fields: Fields = {}) =>
      Object.fromEntries(
        Object.entries(fields).map(([field, schema]) => {
          // A project's spec is known by its identity, and gets its value from the project.
          if (field === "name" || !rest.has(field) || scopeOf(schema)) return [field, schema]
          const value = rest.get(field)
          rest.delete(field)
          return [field, withDefault(schema, value)]
        }),
      )
    const parameters = { specs: withDefaults(adapter.specs), opts: withDefaults(adapter.opts) }
    return resource({ ...adapter, ...Object.fromEntries(rest), ...parameters } as never) as never
  }
}

function withDefault(schema: Schema, fallback: unknown): Schema {
  const standard = schema["~standard"]
  const validate = (value: unknown) => standard.validate(value === undefined ? fallback : value)
  const defaulted: Schema = { "~standard": { version: 1, vendor: standard.vendor, validate } }
  return isPathSpec(schema) ? pathSpec(defaulted) : defaulted
}
