import type { Schema } from "./schema.ts"

const SCOPE = Symbol.for("further.scope")
const PATH = Symbol.for("further.path")

/** How widely a shared spec or opt has one value. */
export type Scope = "project" | "session"

function marked<S extends Schema>(schema: S, mark: symbol, value: unknown): Schema & Pick<S, "~standard"> {
  // A new object, since the scope is known by identity and the schema may serve unscoped fields too.
  const marks = { [PATH]: isPathSpec(schema) }
  return { ...marks, "~standard": schema["~standard"], [mark]: value }
}

/** A schema that keeps the types of `S`, and nothing else of its library. */
export type Scoped<S extends Schema> = Pick<S, "~standard">

/** A spec with one value across a project. List it in the project's `specs` and in those of each subscribing cell. */
export function projectSpec<S extends Schema>(schema: S): Scoped<S> {
  return marked(schema, SCOPE, "project")
}

/** A spec with one value across all projects. List it in the `specs` of each subscribing cell. */
export function sessionSpec<S extends Schema>(schema: S): Scoped<S> {
  return marked(schema, SCOPE, "session")
}

/** Like `projectSpec`, for `opts`. */
export function projectOpt<S extends Schema>(schema: S): Scoped<S> {
  return marked(schema, SCOPE, "project")
}

/** Like `sessionSpec`, for `opts`. */
export function sessionOpt<S extends Schema>(schema: S): Scoped<S> {
  return marked(schema, SCOPE, "session")
}

/** A spec that holds a path. One inside the config's folder is made relative to it, so that the folder can move. */
export function pathSpec<S extends Schema>(schema: S): Scoped<S> {
  return marked(schema, PATH, true)
}

export function scopeOf(schema: Schema): Scope | undefined {
  return (schema as { [SCOPE]?: Scope })[SCOPE]
}

export function isPathSpec(schema: Schema): boolean {
  return (schema as { [PATH]?: boolean })[PATH] === true
}
