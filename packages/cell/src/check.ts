import { type Fields, isSchema, messageOf, type Problem, readDuration, suggest } from "@further/params/internal"
import type { Cell } from "./cell.ts"
import { readFreshness, readIncrements } from "./instructions.ts"
import type { Project } from "./project.ts"
import { isVersion } from "./versions.ts"

/** Names leave out the characters that addresses and the command line give a meaning. */
const NAME = /^[\p{L}\p{N}_][\p{L}\p{N}_-]*$/u
const NAME_HINT = "use letters, digits, _ and -"
const ON_CODE_CHANGE = ["warn", "error", "rerun", "ignore"]

const CELL_OPTIONS = `name description specs opts requires calls make contributions logicVersion apiVersion revision
  onCodeChange libraries constants persist memoize retries timeout mode inParallel pools container tags`.split(/\s+/)
const CELL_INTERNALS = ["kind", "site", "resource", "series", "readsHistory"]
const PROJECT_OPTIONS = `name description version cells archived specs opts calls inits freshness onCodeChange
  libraries codecs mode container`.split(/\s+/)

/** Bun runs TypeScript without checking it, so what the types forbid is checked again here. */
class Checker {
  readonly problems: Problem[] = []
  constructor(private readonly subject: string) {}

  expect(holds: boolean, message: string, hint?: string): void {
    if (!holds) this.problems.push({ message: `${this.subject} ${message}`, hint })
  }

  reads(option: string, value: unknown, read: (value: never) => unknown): void {
    try {
      if (value !== undefined) read(value as never)
    } catch (thrown) {
      this.problems.push({ message: `${this.subject} has a bad ${option}: ${messageOf(thrown)}` })
    }
  }

  options(given: object, known: readonly string[], internal: readonly string[]): void {
    for (const option of Object.keys(given)) {
      if (known.includes(option) || internal.includes(option)) continue
      this.expect(false, `has no option "${option}"`, suggest(option, known, "The options"))
    }
  }

  name(what: string, name: unknown): void {
    if (typeof name !== "string" || !NAME.test(name)) this.expect(false, `has the bad ${what} "${name}"`, NAME_HINT)
  }

  version(option: string, version: unknown): void {
    if (version === undefined || isVersion(version)) return
    this.expect(false, `has the bad ${option} ${JSON.stringify(version)}`, 'write it as text, such as "1.0.0"')
  }

  fields(what: string, fields: Fields | undefined): void {
    if (isSchema(fields)) {
      this.expect(false, `has one schema for all its ${what}s`, "give a record of schemas: { k: z.number() }")
      return
    }
    for (const [name, schema] of Object.entries(fields ?? {})) {
      this.name(`${what} name`, name)
      if (isSchema(schema)) continue
      const hint =
        (schema as { ast?: unknown } | undefined)?.ast === undefined
          ? "give a Standard Schema, such as z.number().default(0)"
          : "wrap an Effect Schema in Schema.toStandardSchemaV1(…)"
      this.expect(false, `has a ${what} "${name}" that is not a schema`, hint)
    }
  }

  common(options: Cell | Project): void {
    const { name, specs, opts, onCodeChange, libraries } = options
    this.name("name", name)
    const { container } = options
    if (container && typeof container !== "string") {
      this.options(container, ["image", "memory", "cpus", "gpus", "network"], [])
      this.expect(typeof container.image === "string", "has a `container` without an `image`")
    }
    this.fields("spec", specs)
    this.fields("opt", opts)
    for (const shared of Object.keys(opts ?? {}).filter((opt) => Object.hasOwn(specs ?? {}, opt))) {
      this.expect(false, `has "${shared}" as both a spec and an opt`, "rename one of them")
    }
    if (onCodeChange !== undefined && !ON_CODE_CHANGE.includes(onCodeChange)) {
      this.expect(false, `has the bad onCodeChange "${onCodeChange}"`, suggest(onCodeChange, ON_CODE_CHANGE, "Choices"))
    }
    this.expect(libraries === undefined || Array.isArray(libraries), "must list its `libraries` in an array")
  }
}

/** All that is wrong with a cell by itself. */
export function checkCell(cell: Cell, fullName: string): Problem[] {
  const check = new Checker(fullName)
  const { resource, series, retries, revision } = cell
  check.options(cell, CELL_OPTIONS, CELL_INTERNALS)
  check.common(cell)
  check.fields("contribution", cell.contributions)
  for (const alias of Object.keys(cell.requires)) check.name("alias", alias)
  check.expect(!Array.isArray(cell.requires), "lists its `requires` in an array", "give each an alias: { clean }")
  check.expect(typeof cell.make === "function", "has no `make` function")
  check.expect(["undefined", "function"].includes(typeof cell.calls), "has a `calls` that is not a function")
  check.version("logicVersion", cell.logicVersion)
  check.version("apiVersion", cell.apiVersion)
  if (revision !== undefined) {
    check.expect(Number.isInteger(revision) && revision >= 0, "has a `revision` that is not a whole number")
    check.expect(cell.logicVersion !== undefined, "has a `revision` but no `logicVersion`", "add a logicVersion")
  }
  if (retries !== undefined) {
    const times = typeof retries === "number" ? retries : retries.times
    check.expect(Number.isInteger(times) && times >= 0, "has bad `retries`", "write 3, or { times: 3, delay: '1s' }")
    if (typeof retries === "object") check.reads("retries.delay", retries.delay, readDuration)
  }
  const amounts = Object.values(cell.pools ?? {})
  check.expect(
    amounts.every((amount) => Number.isInteger(amount) && amount > 0),
    "has bad `pools`",
    "write whole numbers by name: { gpu: 1 }",
  )
  check.reads("timeout", cell.timeout, readDuration)
  if (cell.persist === false) {
    check.expect(cell.memoize !== false, "has both `persist` and `memoize` off", "its result must be kept somewhere")
    check.expect(!series, "increments, so it must persist", "remove `persist: false`")
  }
  if (resource) {
    check.expect(typeof resource.release === "function", "has no `release` function")
    check.reads("freshness", resource.freshness, readFreshness)
  }
  if (series) {
    check.expect(typeof series.initial === "function", "has no `initial` function")
    check.reads("increments", series.increments, readIncrements)
  }
  const reserved = resource ? "freshness" : series ? "increments" : undefined
  if (reserved && (reserved in cell.specs || reserved in cell.opts)) {
    check.expect(false, `has a parameter "${reserved}", a name that this kind of cell reserves`, "rename it")
  }
  return check.problems
}

/** All that is wrong with a project by itself, apart from its cells. */
export function checkProject(project: Project): Problem[] {
  const check = new Checker(`project ${project.name}`)
  check.options(project, PROJECT_OPTIONS, ["kind", "site"])
  check.common(project)
  check.version("version", project.version)
  check.reads("freshness", project.freshness, readFreshness)
  check.expect(Array.isArray(project.cells), "must list its `cells` in an array")
  return check.problems
}
