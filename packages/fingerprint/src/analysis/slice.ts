import { basename } from "node:path"
import type { Fingerprint } from "../findings.ts"
import type { Ambient } from "./ambient.ts"
import type { CallChain } from "./call-chain.ts"
import { Callers } from "./callers.ts"
import { dataHash } from "./data-files.ts"
import { initialValue, type Linker, type Target } from "./linker.ts"
import { isCode, type Module, moduleOf } from "./modules.ts"
import { type Mutations, statementAround } from "./mutations.ts"
import { type Description, type Label, Outline } from "./outline.ts"
import { isReceiver, NOT_CODE, type Printed } from "./print.ts"
import type { Binding } from "./scopes.ts"
import { isCallee, keyOf, memberOn, type Node, targetsOf } from "./syntax.ts"
import { Timing } from "./timing.ts"

/** What all the slices of one analysis share. */
export interface Facts {
  readonly linker: Linker
  readonly mutations: Mutations
  readonly ambient: Ambient
  readonly print: (piece: Node) => Printed
}

/** How much of a value is needed: all of it, the options of a cell that are code, or one property. */
export type View = "all" | "code" | `.${string}`

/** Code is covered as seen from a step of the call chain, which tells what its parameters hold; or from none. */
export const NO_STEP = -1

/** The code that can affect one cell's result. Its methods cover something, and give its number in the outline. */
export class Slice {
  readonly modules = new Set<Module>()
  readonly outline = new Outline()
  /** A file that is reached but could not be read. */
  unread: string | undefined
  /** The same code may have run several times with other values. */
  repeats = false
  private readonly callers: Callers
  readonly timing: Timing

  constructor(
    private readonly chain: CallChain,
    readonly facts: Facts,
  ) {
    this.timing = new Timing(facts.linker)
    this.callers = new Callers(chain, this)
  }

  fingerprint(): Fingerprint {
    const { outline } = this
    const setUp = { name: "module set-up", module: undefined }
    this.callers.definition()
    this.statements(this.facts.ambient.prototypePatches(), NO_STEP, setUp)
    outline.complete()
    for (const module of this.modules) {
      this.bareImports(module, setUp)
      outline.complete()
    }
    if (this.repeats) this.callers.turn()
    outline.complete()
    const order = this.timing.order(outline, this.chain.steps)
    if (order.length > 0) outline.entry(this, "order", setUp, () => [order.join()])
    return outline.fingerprint()
  }

  piece(node: Node, step: number, label: Label): number {
    const entry = this.outline.entry(node, `${step}`, label, () => {
      const { hash, uses } = this.facts.print(node)
      this.modules.add(moduleOf(node))
      if (!this.timing.isTimeless(node)) this.timing.read(node, entry)
      return [hash, ...uses.flatMap((use) => this.use(use, step, label))]
    })
    return entry
  }

  value(node: Node, step: number, view: View, label: Label): number {
    const target = view === "all" ? undefined : this.facts.linker.named(node)
    if (target?.kind === "binding") {
      this.modules.add(moduleOf(node))
      const entry = this.binding(target.binding, step, view)
      return this.timing.isTimeless(node) ? entry : this.timing.read(node, entry)
    }
    const options = NOT_CODE.has(view.slice(1)) && this.facts.linker.definesCell(node) ? node.arguments[0] : undefined
    if (options) return this.value(options, step, view, label)
    if (view === "all" || !isPlainObject(node)) return this.piece(node, step, label)
    return this.outline.entry(node, `${step}${view}`, label, () => this.properties(node, step, view, label))
  }

  /** Covers a value whose properties are read on the spot, as by a spread. */
  copied(node: Node, step: number, view: View, label: Label): number {
    const entry = this.value(node, step, view, label)
    return node.type === "ObjectExpression" ? entry : this.timing.read(node, entry)
  }

  /** Covers statements that change something, and the names that they declare. */
  statements(nodes: readonly Node[], step: number, label: Label): number[] {
    return nodes.flatMap((node) => {
      this.repeats = true
      const declared = node.type === "VariableDeclarator" ? targetsOf(node.id) : node.declares ? [node] : []
      return [
        this.timing.change(node, this.piece(node, step, label)),
        ...declared.map(({ declares }) => this.binding(declares, step, "all")),
      ]
    })
  }

  target(target: Target, step: number, view: View, label: Label): number {
    const { outline, facts } = this
    if (target.kind === "binding") return this.binding(target.binding, step, view)
    if (target.kind === "further")
      return outline.entry(target.kind, target.name, label, () => [`further ${target.name}`])
    if (target.kind === "package") {
      const { request, name, file } = target
      if (file === null && !request.lazy) this.unread = request.specifier
      const text = `${request.specifier.replace(/^node:/, "")} ${name}`
      const setUp = () => this.statements(facts.ambient.ofPackage(request.specifier), NO_STEP, label)
      return outline.entry(target.kind, text, label, () => [text, ...setUp()])
    }
    const { module } = target
    const own = { name: basename(module.file), module }
    this.modules.add(module)
    if (target.kind === "file") return outline.entry(module, `${target.loader}`, own, () => this.file(target, own))
    return outline.entry(module, "exports", own, () => {
      const exports = facts.linker.exportsOf(module)
      return [
        exports.map(([name]) => name).join(),
        ...exports.map(([, inner]) => this.target(inner, NO_STEP, "all", own)),
      ]
    })
  }

  private properties(object: Node, step: number, view: View, label: Label): Description {
    this.modules.add(moduleOf(object))
    const wanted = (key: string) => (view === "code" ? !NOT_CODE.has(key) : view === `.${key}`)
    const kept = (object.properties as Node[]).filter((property) => !keyOf(property) || wanted(keyOf(property)!))
    if (view === "code" && kept.every(keyOf))
      kept.sort((a, b) => (keyOf(a)! < keyOf(b)! ? -1 : +(keyOf(a)! > keyOf(b)!)))
    const cover = (property: Node) =>
      property.type === "SpreadElement"
        ? this.copied(property.argument, step, view, label)
        : this.piece(
            property,
            step,
            view === "code" ? { name: keyOf(property) ?? label.name, module: moduleOf(object) } : label,
          )
    return ["", ...kept.map(cover)]
  }

  private use(node: Node, step: number, label: Label): number[] {
    if (isReceiver(node)) return this.callers.receiver(node, step, label)
    if (node.global && node.name === "eval")
      return [this.piece(moduleOf(node).program!, NO_STEP, label), ...this.callers.all(step, label)]
    if (node.global)
      return this.statements(this.facts.ambient.ofGlobal(node), NO_STEP, { name: node.name, module: undefined })
    const { target, node: whole } = this.facts.linker.lookUp(node)
    const member = memberOn(whole)
    // A method may read the other properties through `this`.
    const key = member && !isCallee(member) ? keyOf(member) : undefined
    return [this.target(target, step, key === undefined ? "all" : `.${key}`, label)]
  }

  private binding(binding: Binding, from: number, view: View): number {
    const step = binding.scope.type === "Program" ? NO_STEP : from
    const label = { name: binding.name, module: moduleOf(binding.scope) }
    return this.outline.entry(binding, `${step}${view}`, label, () => [
      "",
      ...binding.declarations.flatMap((declaration) => this.declaration(declaration, binding, step, view, label)),
      ...this.statements(this.facts.mutations.of(binding), step, label),
    ])
  }

  private declaration(node: Node, binding: Binding, step: number, view: View, label: Label): number[] {
    if (node.parent.params?.includes(node)) return this.callers.parameter(node, binding, step, view, label)
    const holder = node.type === "VariableDeclarator" ? node.parent.parent : undefined
    if (node.parent.kind === "var" && holder !== binding.scope && holder?.parent !== binding.scope) {
      return this.statements([statementAround(node, binding.scope).statement], step, label)
    }
    if (holder?.type.startsWith("For") && holder.body !== node.parent) {
      this.repeats = true
      const header = [holder.left, holder.right, holder.init, holder.test, holder.update].filter(Boolean)
      const kind = this.outline.entry(holder, "kind", label, () => [`${holder.type} ${holder.await === true}`])
      return [kind, ...header.map((part) => this.piece(part, step, label))]
    }
    const value = initialValue(node)
    return [value ? this.value(value, step, view, label) : this.piece(node, step, label)]
  }

  private file({ module, loader }: Target & { kind: "file" }, label: Label): Description {
    const { file, source, program } = module
    const changes = this.statements(this.facts.mutations.of(module), NO_STEP, label)
    if (program && loader === undefined) return ["", this.piece(program, NO_STEP, label), ...changes]
    if (!source || (isCode(file) && loader === undefined)) this.unread = file
    return [source ? dataHash(file, source, loader) : "", ...changes]
  }

  /** `import "./setup.ts"` is there for what its statements do. */
  private bareImports({ requests }: Module, label: Label): void {
    for (const request of requests.filter(({ node }) => node.bare)) {
      const origin = this.facts.linker.modules.originOf(request, false)
      if (origin.kind !== "module") this.target({ ...origin, request, name: "" }, NO_STEP, "all", label)
      else {
        this.modules.add(origin.module)
        const body: Node[] = origin.module.program?.body ?? []
        this.statements(
          body.filter(({ type }) => !type.endsWith("Declaration")),
          NO_STEP,
          label,
        )
      }
    }
  }
}

function isPlainObject(node: Node): boolean {
  const isPlain = (property: Node) => (property.kind ?? "init") === "init" && keyOf(property) !== "__proto__"
  return node.type === "ObjectExpression" && node.properties.every(isPlain)
}
