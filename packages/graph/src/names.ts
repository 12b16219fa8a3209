import { nearest, type Problem, suggest } from "@further/params/internal"
import { type CellNode, type Parameter, sessionSlot } from "./nodes.ts"
import type { Topology } from "./topology.ts"

/** What a parameter's name means. */
export interface Target {
  readonly parameter: Parameter
  readonly slot: string
  /** `own`: of the cell that the name is relative to. `cell`: of a cell, wherever it appears. */
  readonly reach: "own" | "cell" | "scope" | "address"
  readonly path?: readonly string[]
}

const specNames = (cell: CellNode) => [...cell.parameters.keys()]

function noSuchParameter(cell: CellNode, name: string, origin: string): Problem {
  const hint = suggest(name, specNames(cell), "Its specs")
  return { message: `${cell.label} has no spec "${name}" (from ${origin})`, hint }
}

/** The cell at the end of some aliases. */
export function follow(
  topology: Topology,
  top: CellNode,
  aliases: readonly string[],
  origin: string,
): CellNode | Problem {
  let cell = top
  for (const alias of aliases) {
    const callee = topology.callee(cell, alias)
    if (!callee) {
      const hint = suggest(alias, cell.requires.keys(), "Its aliases")
      return { message: `${cell.label} has no dependency "${alias}" (from ${origin})`, hint }
    }
    cell = callee
  }
  return cell
}

/** The aliases of an address that starts with the root's name. */
export function aliasesFromRoot(root: CellNode, address: string, origin: string): string[] | Problem {
  const [first, ...aliases] = address.split("/")
  if (first === root.cell.name || first === root.name) return aliases
  const message = `the address "${address}" does not start at the root, ${root.cell.name} (from ${origin})`
  return {
    message,
    hint: `write the root, then aliases: ${[root.cell.name, ...(root.requires.has(first!) ? [first] : []), ...aliases].join("/")}`,
  }
}

function addressed(topology: Topology, top: CellNode, path: string[], name: string, origin: string): Target | Problem {
  const cell = follow(topology, top, path, origin)
  if ("message" in cell) return cell
  const own = cell.parameters.get(name)
  if (own) return { parameter: own, slot: own.scopeSlot ?? own.slot, reach: "address", path }
  const scoped = cell.project.parameters.get(name)
  return scoped ? { parameter: scoped, slot: scoped.slot, reach: "address", path } : noSuchParameter(cell, name, origin)
}

/** The scoped and cell parameters among `cells` that `owner.name` could mean. Without an owner, only scoped ones. */
function candidates(cells: readonly CellNode[], owner: string | undefined, name: string): Target[] {
  const found = new Map<string, Target>()
  const add = (parameter: Parameter | undefined, slot: string | undefined, reach: Target["reach"]) => {
    if (parameter && slot && !found.has(slot)) found.set(slot, { parameter, slot, reach })
  }
  for (const cell of cells) {
    const own = cell.parameters.get(name)
    const scoped = cell.project.parameters.get(name)
    if (owner === cell.name || owner === cell.cell.name) add(own, own?.slot, "cell")
    if (owner === undefined || owner === cell.project.name) add(scoped, scoped?.slot, "scope")
    if ((owner ?? "session") === "session" && own?.scopeSlot === sessionSlot(name)) add(own, own.scopeSlot, "scope")
  }
  const targets = [...found.values()]
  // A cell named like its project subscribes to the project's spec: the wider meaning covers both.
  return targets.filter(({ reach, parameter }) => reach === "scope" || !found.has(parameter.scopeSlot ?? ""))
}

const fullName = ({ slot }: Target) => slot.replace(/^session:/, "session.").replace(/^\w+:/, "")

function among(cells: readonly CellNode[], top: CellNode, written: string, origin: string): Target | Problem {
  const dot = written.lastIndexOf(".")
  const [owner, name] = [dot === -1 ? undefined : written.slice(0, dot), written.slice(dot + 1)]
  const found = candidates(cells, owner, name)
  if (found.length === 1) return found[0]!
  if (found.length > 1) {
    const message = `"${written}" could be ${found.map(fullName).join(" or ")} (from ${origin})`
    return { message, hint: "give the full name" }
  }
  const everything = cells.flatMap((cell) => [
    ...specNames(cell).map((spec) => `${cell.cell.name}.${spec}`),
    ...[...cell.project.parameters.keys()].map((spec) => `${cell.project.name}.${spec}`),
  ])
  if (owner === undefined) {
    const problem = noSuchParameter(top, name, origin)
    if (nearest(name, specNames(top)) !== undefined && !everything.some((other) => other.endsWith(`.${name}`)))
      return problem
    const deeper = nearest(
      name,
      everything.map((other) => other.split(".")[1]!),
    )
    const guesses = [...new Set(everything.filter((other) => other.endsWith(`.${deeper}`)))].slice(0, 3)
    const hint = `did you mean "${guesses.join('" or "')}"?  Its specs: ${specNames(top).join(", ") || "none"}`
    return guesses.length > 0 ? { ...problem, hint } : problem
  }
  const cell = cells.find((node) => owner === node.name || owner === node.cell.name)
  if (cell) return noSuchParameter(cell, name, origin)
  const project = cells.find((node) => node.project.name === owner)?.project
  const message = project
    ? `project ${owner} has no spec "${name}" (from ${origin})`
    : `"${written}" names no cell or project beneath ${top.label} (from ${origin})`
  return { message, hint: suggest(written, everything, "What can be set") }
}

function ownOrAmong(topology: Topology, top: CellNode, written: string, origin: string): Target | Problem {
  const own = top.parameters.get(written)
  if (!own) return among(topology.beneath(top), top, written, origin)
  return own.scopeSlot
    ? { parameter: own, slot: own.scopeSlot, reach: "scope" }
    : { parameter: own, slot: own.slot, reach: "own", path: [] }
}

/** Reads a name given at the call: `k`, `clean.minMass`, `penguins.subject` or `best/fits/clean.minMass`. */
export function nameAtCall(topology: Topology, written: string, origin: string): Target | Problem {
  const { root } = topology
  if (!written.includes("/")) return ownOrAmong(topology, root, written, origin)
  const dot = written.lastIndexOf(".")
  if (dot < written.lastIndexOf("/")) {
    return {
      message: `the address "${written}" names no spec (from ${origin})`,
      hint: `end it with one: ${written}.<spec>`,
    }
  }
  const aliases = aliasesFromRoot(root, written.slice(0, dot), origin)
  return "message" in aliases ? aliases : addressed(topology, root, aliases, written.slice(dot + 1), origin)
}

/** Reads a name that `calls` gives for an edge. An address there starts at the callee's aliases. */
export function nameOnEdge(topology: Topology, callee: CellNode, written: string, origin: string): Target | Problem {
  const dot = written.lastIndexOf(".")
  const aliases = written.slice(0, dot).split("/")
  if (dot === -1 || (aliases.length === 1 && !callee.requires.has(aliases[0]!)))
    return ownOrAmong(topology, callee, written, origin)
  return addressed(topology, callee, aliases, written.slice(dot + 1), origin)
}
