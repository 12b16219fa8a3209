import { existsSync, readFileSync, realpathSync, renameSync, statSync, writeFileSync } from "node:fs"
import { FurtherError } from "@further/params/internal"
import { type Document, isAlias, isNode, isScalar, isSeq, parseDocument } from "yaml"
import { tagged } from "./call.ts"

/** The ways to write a dotted name: flat, or nested at any of its dots. */
function pathsOf(name: string): string[][] {
  const nested = [...name.matchAll(/\./g)].flatMap(({ index }) =>
    pathsOf(name.slice(index + 1)).map((rest) => [name.slice(0, index), ...rest]),
  )
  return [[name], ...nested]
}

/** A file of parameters, edited so that its comments and other entries stay as they are. */
export class ParamsFile {
  private readonly document: Document

  /** `specs` has the names of each spec, since one may be called `cases`. */
  constructor(
    private readonly path: string,
    private readonly specs: readonly { readonly names: readonly string[] }[],
  ) {
    const text = existsSync(path) ? readFileSync(path, "utf8") : ""
    this.document = parseDocument(text, {
      // A pretty error quotes its line, which may hold a secret.
      prettyErrors: false,
      intAsBigInt: true,
      customTags: [{ tag: "!vary", collection: "seq" }],
    })
  }

  /** The value under any of these names, as a call's JSON. */
  get(names: readonly string[]): unknown {
    const path = this.find(names)
    const shared = path && this.jsonOf(this.document.getIn(path, true))
    const varied = this.inCases(names)
    return varied ? { $vary: varied.map((node) => (node === undefined ? shared : this.jsonOf(node))) } : shared
  }

  /** Takes canonical JSON. `undefined` removes the entry. */
  set(names: readonly string[], json: unknown): void {
    if (this.inCases(names)) throw refusal(`${names[0]} is set by the cases of ${this.path}`, "edit the file")
    const path = this.find(names)
    if (json === undefined) return void (path && this.document.deleteIn(path))
    const axis = tagged(json, "$vary") as unknown[] | undefined
    if (axis && this.isJson) throw refusal(`${this.path} is JSON, which cannot hold an axis`, "use a YAML file")
    const node = this.document.createNode(axis ? axis.map(plain) : plain(json), { flow: true })
    if (axis) node.tag = "!vary"
    const before = path && this.document.getIn(path, true)
    if (isNode(before)) node.comment = before.comment
    this.document.setIn(path ?? [names[0]], node)
  }

  /** Replaces the file in one step, so that no reader sees half of it. */
  save(): void {
    const [error] = this.document.errors
    if (error) throw refusal(`${this.path} has an error: ${error.message}`, "mend the file first")
    const exact = (_: string, value: unknown) =>
      typeof value === "bigint" ? (JSON as unknown as { rawJSON(text: string): unknown }).rawJSON(`${value}`) : value
    const text = this.isJson ? `${JSON.stringify(this.document.toJS() ?? {}, exact, 2)}\n` : `${this.document}`
    const target = existsSync(this.path) ? realpathSync(this.path) : this.path
    const draft = `${target}.${process.pid}.tmp`
    writeFileSync(draft, text, { mode: statSync(target, { throwIfNoEntry: false })?.mode })
    renameSync(draft, target)
  }

  private get isJson(): boolean {
    return this.path.endsWith(".json")
  }

  private find(names: readonly string[]): string[] | undefined {
    return names.flatMap(pathsOf).find((path) => this.document.hasIn(path))
  }

  /** What each case gives under any of these names, if some case does. */
  private inCases(names: readonly string[]): unknown[] | undefined {
    const cases = this.document.get("cases")
    if (!isSeq(cases) || this.specs.some((spec) => spec.names.includes("cases"))) return undefined
    const paths = names.flatMap(pathsOf)
    const nodes = cases.items.map((_, index) => paths.map((path) => cases.getIn([index, ...path], true)).find(Boolean))
    return nodes.some(Boolean) ? nodes : undefined
  }

  private jsonOf(node: unknown): unknown {
    if (isAlias(node)) return this.jsonOf(node.resolve(this.document))
    if (isSeq(node) && node.tag === "!vary") return { $vary: node.items.map((item) => this.jsonOf(item)) }
    if (isScalar(node) && node.type === "PLAIN" && node.value !== null) return { $text: `${node.source}` }
    const data = isNode(node) ? node.toJS(this.document) : null
    return JSON.parse(JSON.stringify(data, (_, value) => (typeof value === "bigint" ? Number(value) : value)))
  }
}

const refusal = (message: string, hint: string) => new FurtherError("usage", { message, hint })

/** A date, a bigint or an odd number is written as the text that its schema reads back. */
function plain(json: unknown): unknown {
  const { $date, $bigint, $number } = (json ?? {}) as Record<string, string | undefined>
  if ($bigint !== undefined) return BigInt($bigint)
  const text = $date ?? $number
  if (text === undefined && /[{,]"\$/.test(JSON.stringify(json)))
    throw refusal("a params file cannot hold this value", "give plain JSON, a date or a bigint")
  return text ?? json
}
