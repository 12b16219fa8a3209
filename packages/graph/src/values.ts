import { isAbsolute, normalize, relative, sep } from "node:path"
import { asKind, encode, FurtherError, flat, showValue, validate } from "@further/params/internal"
import { type Axis, type Binding, RANK } from "./bindings.ts"
import { type Arrival, addressOf, type Trail } from "./instance.ts"
import type { CellNode, Parameter } from "./nodes.ts"
import type { Problems } from "./problems.ts"
import type { Environment } from "./request.ts"

/** A validated value. Only a spec has `text`, which is canonical JSON. */
export interface Checked {
  readonly value: unknown
  readonly text?: string
}

/** The validated parameters of one instance. */
export interface Resolved {
  /** Undefined when some value was refused. */
  readonly specs: string | undefined
  readonly opts: Readonly<Record<string, unknown>>
  readonly instruction: string | undefined
}

/** Which value each axis has just now, and which of them have been read. */
export class AxisState {
  /** By the axis's index; undefined while it has no value. */
  assignment: number[] = []
  /** One bit for each axis. */
  reads = 0

  /** The index of the axis's value, or the axis itself when it has none yet. */
  read(axis: Axis): number | Axis {
    this.reads |= 1 << axis.index
    return this.assignment[axis.index] ?? axis
  }
}

export const isAxis = (found: unknown): found is Axis =>
  typeof found === "object" && found !== null && "columns" in found

const NO_OPTS = Object.freeze({})

/** The binding that decides a parameter, or `undefined` when the edge or the default does. */
export function winnerOf(bindings: readonly Binding[], onEdge: boolean): Binding | undefined {
  const [strongest] = bindings
  return strongest && (!onEdge || strongest.rank >= RANK.edge) ? strongest : undefined
}

/** Notes that a value lost to a stronger one here, for the error that follows if it wins nowhere. */
export function noteShadow({ source }: Binding, winner: Binding | undefined, trail: Trail, name: string): void {
  if (source.name === undefined || source.shadow || source.used) return
  const by = winner ? `a value from ${winner.source.origin}` : `the edge to ${trail.step}`
  source.shadow = { by, address: `${addressOf(trail)}.${name}` }
}

/** Chooses each parameter's value by rank, and validates it. */
export class ValueResolver {
  /** A value that many instances share is validated once. */
  private readonly checked = new Map<Parameter, Map<unknown, Checked | undefined>>()

  constructor(
    private readonly environment: Environment,
    private readonly axes: AxisState,
    private readonly problems: Problems,
  ) {}

  resolve({ node, given, trail }: Arrival): Resolved | Axis {
    let specs: string | undefined = ""
    let opts: Record<string, unknown> = NO_OPTS
    let instruction: string | undefined
    for (const { parameter, bindings } of node.offers) {
      const { name, role } = parameter
      const onEdge = Object.hasOwn(given, name)
      const winner = winnerOf(bindings, onEdge)
      for (const binding of bindings) if (binding !== winner) noteShadow(binding, winner, trail, name)
      const checked =
        onEdge && !winner
          ? this.check(node.cell, parameter, given[name], undefined, trail)
          : this.bound(node.cell, parameter, winner, trail)
      if (isAxis(checked)) return checked
      if (checked === undefined) specs = undefined
      else if (role === "instruction") instruction = checked.value as string
      else if (role === "opt") opts = { ...opts, [name]: checked.value }
      else if (specs !== undefined && checked.value !== undefined) specs += `${specs && ","}"${name}":${checked.text}`
    }
    return { specs: specs === undefined ? undefined : flat("{", specs, "}"), opts, instruction }
  }

  /** The binding's value before validation. */
  raw({ column, value, source }: Binding): { value: unknown; row?: number } | Axis {
    source.used = true
    if (!column) return { value }
    const row = this.axes.read(column.axis)
    return isAxis(row) ? row : { value: column.values[row], row }
  }

  /** A parameter's value under a binding, or else its default. */
  bound(cell: CellNode, parameter: Parameter, binding: Binding | undefined, trail: Trail): Checked | Axis | undefined {
    const raw = binding ? this.raw(binding) : { value: undefined }
    if (isAxis(raw)) return raw
    const known = this.checked.getOrInsertComputed(parameter, () => new Map())
    const id = raw.row === undefined ? binding?.valueId : `${binding!.valueId} ${raw.row}`
    if (known.has(id)) return known.get(id)
    const checked = this.check(cell, parameter, raw.value, binding, trail)
    known.set(id, checked)
    if (raw.row !== undefined && checked)
      binding!.column!.texts[raw.row] ??= checked.text ?? this.textOfOther(parameter, checked.value)
    return checked
  }

  private textOfOther({ role }: Parameter, value: unknown): string | undefined {
    return role === "instruction" ? encode(/^\d+$/.test(`${value}`) ? Number(value) : value) : undefined
  }

  private check(
    cell: CellNode,
    parameter: Parameter,
    raw: unknown,
    binding: Binding | undefined,
    trail: Trail,
  ): Checked | undefined {
    const { name, role } = parameter
    try {
      const outcome = validate(parameter.schema, raw)
      if (outcome.issue !== undefined) throw refusal(cell, parameter, raw, outcome.issue, binding, trail)
      if (role !== "spec") return outcome
      const { dir, codecs, limits } = this.environment
      const value = parameter.isPath && typeof outcome.value === "string" ? portable(outcome.value, dir) : outcome.value
      if (typeof value === "number") return { value, text: encode(value) }
      const what = `the spec "${name}" of ${cell.label}`
      const text = encode(value, { codecs, maxDepth: limits.specDepth, what })
      if (text.length * 3 <= limits.specBytes || Buffer.byteLength(text) <= limits.specBytes) return { value, text }
      throw new FurtherError("usage", {
        message: `${what} takes ${Buffer.byteLength(text).toLocaleString("en-US")} bytes, over the limit of ${limits.specBytes.toLocaleString("en-US")}`,
        hint: "let a cell or a resource contribute large data, or raise `limits.specBytes` in the config",
      })
    } catch (thrown) {
      this.problems.caught(thrown, trail)
      return undefined
    }
  }
}

function refusal(
  cell: CellNode,
  { name, role }: Parameter,
  raw: unknown,
  issue: string,
  binding: Binding | undefined,
  trail: Trail,
): FurtherError {
  const subject = role === "instruction" ? name : `${role} "${name}"`
  if (raw === undefined) {
    const hint = trail.above
      ? `set it in the caller's \`calls\`, or at the call: ${cell.cell.name}.${name}=…`
      : `set it at the call: ${name}=…`
    return new FurtherError("usage", { message: `${cell.label} needs a value for its ${subject}`, hint })
  }
  const kind = asKind(raw)
  // An opt may be a secret.
  const shown = role === "opt" ? "the value" : showValue(kind?.kind === "text" ? kind.text : raw)
  const origin = binding?.source.origin ?? "its caller's `calls`"
  return new FurtherError("usage", {
    message: `${cell.label} cannot take ${shown} for its ${subject} (from ${origin})`,
    hint: [issue, advice(kind?.kind === "text" ? kind.text : raw, issue)].filter(Boolean).join("\n"),
  })
}

/** What the user probably meant. */
function advice(given: unknown, issue: string): string | undefined {
  if (typeof given === "string" && /\bdate\b/i.test(issue)) return "write a date as 2026-03-01 or 2026-03-01T12:00"
  if (typeof given === "string") return /,|\d\.\.-?\d/.test(given) ? "for several values, use --vary" : undefined
  if (typeof given !== "object" || given === null) return undefined
  if (Object.values(given).some(asKind)) return "vary(), dyn() and the like must be the whole value of a spec"
  return Array.isArray(given) ? "for one instance a value, write vary([…])" : undefined
}

/** A path as it is spelt in a key: relative to the config's folder when it is inside, and with `/`. */
function portable(path: string, dir: string): string {
  const inside = isAbsolute(path) ? relative(dir, path) : path
  const outside = isAbsolute(path) && (inside.split(sep)[0] === ".." || isAbsolute(inside))
  return normalize(outside ? path : inside).replaceAll(sep, "/")
}
