import { readFreshness, readIncrements } from "@further/cell/internal"
import { asKind, FurtherError, type Problem, suggest } from "@further/params/internal"
import { type Axis, type AxisColumn, type Binding, identify, RANK, type Source } from "./bindings.ts"
import { blanketSlot, forResources, isBlanketSlot } from "./blanket-freshness.ts"
import type { DefinitionGraph } from "./definition-graph.ts"
import { mergeInits } from "./inits.ts"
import { nameAtCall, type Target } from "./names.ts"
import type { ProjectNode } from "./nodes.ts"
import type { Environment, Instructions, Settings } from "./request.ts"
import type { Topology } from "./topology.ts"

const RANK_AT_CALL = { own: RANK.callRoot, cell: RANK.callCell, scope: RANK.callScope, address: RANK.addressFromCall }
/** Masks of axes are 32-bit integers. */
const MOST_AXES = 30

type Unvalued = Omit<Binding, "valueId">

/** Turns what comes from outside the graph, the call's settings and the projects' inits, into bindings and axes. */
export class Outside {
  readonly axes: Axis[] = []
  /** The values from the call, each of which must reach some instance. */
  readonly sources: Source[] = []
  readonly problems: Problem[] = []
  private readonly regimes = new Map<ProjectNode, Map<string, Binding[]>>()
  private readonly initAxes = new Map<string, Axis>()

  constructor(
    private readonly definition: DefinitionGraph,
    private readonly topology: Topology,
    private readonly environment: Environment,
  ) {}

  bindSettings(layers: readonly Settings[]): Binding[] {
    const bound = new Map<string, { binding: Binding; layer: Settings }>()
    for (const layer of layers) {
      const bindings = [
        ...layer.values.flatMap((values) => this.bindValues(values ?? {}, layer)),
        ...this.bindInstructions("freshness", layer.freshness, layer),
        ...this.bindInstructions("increments", layer.increments, layer),
      ]
      for (const binding of bindings) {
        const place = `${binding.slot} ${binding.path} ${binding.rank}`
        const earlier = bound.get(place)
        if (earlier?.layer === layer && binding.source.name !== undefined) {
          const message = `"${earlier.binding.source.name}" and "${binding.source.name}" set the same spec (from ${layer.origin})`
          this.problems.push({ message, hint: "give it once" })
        }
        bound.set(place, { binding, layer })
      }
    }
    const bindings = Array.from(bound.values(), ({ binding }) => binding)
    this.sources.push(...bindings.map(({ source }) => source).filter(({ name }) => name !== undefined))
    return bindings
  }

  /** The bindings of the labels chosen at the call. */
  bindInits(chosen: readonly string[]): Binding[] {
    if (chosen.length === 0) return []
    const { root } = this.topology
    const projects = [...new Set(this.topology.beneath(root).map((cell) => cell.project))]
    const has = (project: ProjectNode, label: string) => Object.hasOwn(this.environment.initsOf(project).labels, label)
    const labels = new Map<ProjectNode, string[]>()
    for (const written of chosen) {
      const named = projects.find(({ name }) => written.startsWith(`${name}.`) || written.startsWith(`${name}:`))
      const label = named ? written.slice(named.name.length + 1) : written
      const owners = named
        ? [named]
        : has(root.project, label)
          ? [root.project]
          : projects.filter((project) => has(project, label))
      if (owners.length <= 1) labels.getOrInsert(owners[0] ?? root.project, []).push(label)
      else
        this.problems.push({
          message: `several projects have an init "${label}"`,
          hint: `say which: ${owners.map(({ name }) => `${name}.${label}`).join(" or ")}`,
        })
    }
    return [...labels].flatMap(([project, own]) => this.regime(project, own))
  }

  /** The bindings of some labels of one project. */
  regime(project: ProjectNode, labels: readonly string[]): Binding[] {
    const { environment } = this
    return this.regimes.getOrInsert(project, new Map()).getOrInsertComputed(JSON.stringify(labels), () =>
      mergeInits(project, environment.initsOf(project), labels, environment.codecs).flatMap(
        ({ slot, written, rank, value, origin }) => {
          const binding = { slot, rank, value, regime: project.name, source: { origin } }
          // An init that reaches the graph by two routes still has one axis.
          const valued = this.valued(binding, written, (size) =>
            this.initAxes.getOrInsertComputed(`${slot} ${origin}`, () => this.newAxis(size)),
          )
          return isBlanketSlot(slot) ? [valued, ...forResources(valued, project.cells)] : valued
        },
      ),
    )
  }

  private bindValues(values: object, layer: Settings): Binding[] {
    const kind = asKind(values)
    if (kind?.kind !== "cases") {
      return Object.entries(values).flatMap(([written, value]) => {
        const binding = value === undefined ? undefined : this.place(written, layer)
        return binding ? [this.valued({ ...binding, value }, written, (size) => this.newAxis(size))] : []
      })
    }
    const axis = this.newAxis(kind.rows.length)
    const names = [...new Set(kind.rows.flatMap(Object.keys))]
    const columns = names.flatMap((written) => {
      const binding = this.place(written, layer)
      return binding
        ? [
            this.onAxis(
              binding,
              axis,
              written,
              kind.rows.map((row) => row[written]),
            ),
          ]
        : []
    })
    return [...columns, ...this.bindValues(kind.shared as object, layer)]
  }

  private place(written: string, { origin, standing }: Settings): Unvalued | undefined {
    const target: Target | Problem = nameAtCall(this.topology, written, origin)
    if ("message" in target) {
      if (!standing || !this.existsElsewhere(written)) this.problems.push(target)
      return undefined
    }
    const instructs = target.parameter.role === "instruction" && target.reach === "cell"
    const rank = instructs ? RANK.instructCell : RANK_AT_CALL[target.reach]
    const spec = target.parameter.role === "opt" ? undefined : { name: written, schema: target.parameter.schema }
    return {
      slot: target.slot,
      path: target.path,
      rank,
      source: { origin, spec, name: standing ? undefined : written },
    }
  }

  /** Whether the name could mean something under another root. */
  private existsElsewhere(written: string): boolean {
    const [start] = written.split("/")
    const { root } = this.topology
    return this.definition.cells.some((cell) => {
      if (written.includes("/")) return cell !== root && (start === cell.name || start === cell.cell.name)
      const own = [...cell.parameters.keys()].map((name) => `${cell.name}.${name}`)
      const scoped = [...cell.project.parameters.keys()].map((name) => `${cell.project.name}.${name}`)
      return [...own, ...scoped].some((full) => `.${full}`.endsWith(`.${written.replace(/^session\./, "")}`))
    })
  }

  private bindInstructions(
    name: string,
    given: Instructions<unknown> | undefined,
    { origin, standing }: Settings,
  ): Binding[] {
    if (given === undefined) return []
    const { topology } = this
    const inReach = standing ? this.definition.cells : topology.beneath(topology.root)
    const takers = inReach.filter((cell) => cell.parameters.get(name)?.role === "instruction")
    const what = name === "freshness" ? "resource" : "incrementing cell"
    const byOwner = typeof given === "object" && given !== null && !asKind(given) ? given : { "*": given }
    return Object.entries(byOwner).flatMap(([owner, value]) => {
      const named = takers.filter((cell) => owner === cell.name || owner === cell.cell.name)
      const cells = named.length > 0 ? named : takers.filter((cell) => owner === "*" || owner === cell.project.name)
      const isBlanket =
        name === "freshness" && named.length === 0 && inReach.some(({ project }) => project.name === owner)
      // A script may pin its freshness without knowing whether this root, or that project, reads any data.
      if (cells.length === 0 && !isBlanket && (owner !== "*" || (name === "increments" && !standing))) {
        const message = `no ${what} ${owner === "*" ? "" : `named "${owner}" `}is beneath ${topology.root.label} (${name} from ${origin})`
        this.problems.push({
          message,
          hint: suggest(
            owner,
            takers.map((cell) => cell.cell.name),
            `The ${what}s`,
          ),
        })
      }
      const rank = named.length > 0 ? RANK.instructCell : owner === "*" ? RANK.instructAll : RANK.instructProject
      // Read here, since there may be no cell to refuse it.
      if (!asKind(value)) (name === "freshness" ? readFreshness : readIncrements)(value)
      const valueId = identify(value, this.environment.codecs)
      const slots = [
        ...cells.map((cell) => cell.parameters.get(name)!.slot),
        ...(isBlanket ? [blanketSlot(owner)] : []),
      ]
      return slots.map((slot) => ({ slot, rank, value, valueId, source: { origin } }))
    })
  }

  private valued(binding: Unvalued, written: string, axisOf: (size: number) => Axis): Binding {
    const kind = asKind(binding.value)
    if (kind?.kind === "vary") return this.onAxis(binding, axisOf(kind.values.length), written, kind.values)
    if (kind && kind.kind !== "text") {
      const message = `"${written}" is given ${kind.kind}(), which has no meaning there (from ${binding.source.origin})`
      throw new FurtherError("usage", { message, hint: "from outside the graph, give a value or vary([…])" })
    }
    return { ...binding, valueId: identify(binding.value, this.environment.codecs) }
  }

  private newAxis(size: number): Axis {
    if (this.axes.length === MOST_AXES) {
      throw new FurtherError("usage", {
        message: `a call can have at most ${MOST_AXES} axes`,
        hint: "combine some with cases()",
      })
    }
    const axis = { index: this.axes.length, size, columns: [] }
    this.axes.push(axis)
    return axis
  }

  private onAxis(binding: Unvalued, axis: Axis, written: string, values: readonly unknown[]): Binding {
    let column: AxisColumn | undefined = axis.columns.find((other) => other.written === written)
    if (!column) {
      column = { axis, written, slot: binding.slot, name: written, values, texts: [] }
      axis.columns.push(column)
      this.nameColumns()
    }
    return { ...binding, value: undefined, column, valueId: `axis${axis.index}.${axis.columns.indexOf(column)}` }
  }

  private nameColumns(): void {
    const columns = this.axes.flatMap((axis) => axis.columns)
    const short = ({ written }: AxisColumn) => written.slice(written.lastIndexOf(".") + 1)
    for (const column of columns) {
      const ambiguous = columns.some((other) => other.written !== column.written && short(other) === short(column))
      column.name = ambiguous ? column.written : short(column)
    }
  }
}
