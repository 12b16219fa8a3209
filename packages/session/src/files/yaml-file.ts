import { readFileSync } from "node:fs"
import { relative } from "node:path"
import { FurtherError, fromText, vary } from "@further/params/internal"
import { type Document, isAlias, isMap, isScalar, isSeq, LineCounter, type Node, parseDocument } from "yaml"

/** One key of a mapping. */
export interface Entry {
  readonly name: string
  readonly node: unknown
  /** `file:line`. */
  readonly place: string
}

/** A hand-written YAML or JSON file, read so that each value keeps its line and its spelling. */
export class YamlFile {
  readonly name: string
  readonly root: unknown
  private readonly lines = new LineCounter()
  private readonly document: Document

  constructor(path: string) {
    this.name = relative(process.cwd(), path)
    const text = readText(path, this.name).replace(/\r\n?/g, "\n")
    const customTags = [{ tag: "!vary", collection: "seq" as const }]
    this.document = parseDocument(text, {
      lineCounter: this.lines,
      prettyErrors: false,
      intAsBigInt: true,
      merge: true,
      customTags,
    })
    const faults = [...this.document.errors, ...this.document.warnings]
    const problems = faults.map(({ code, message, pos }) => {
      const duplicate = `duplicate key ${text.slice(pos[0]).split(/\s*[:\n]/, 1)[0]}`
      return { message: `${this.placeOf(pos[0])}: ${code === "DUPLICATE_KEY" ? duplicate : message}` }
    })
    if (problems.length > 0) throw new FurtherError("definition", problems)
    this.root = this.document.contents
  }

  /** The keys of a mapping, with `<<` merged in. An empty value has none, and anything else gives `undefined`. */
  entries(node: unknown): Entry[] | undefined {
    const target = this.followed(node)
    if (target === null || (isScalar(target) && target.value === null)) return []
    if (!isMap(target)) return undefined
    const own = target.items.map(({ key, value }) => ({
      name: isScalar(key) ? `${key.source}` : `${key}`,
      node: value,
      place: this.placeOf((key as Node | null)?.range?.[0] ?? 0),
    }))
    const sources = own
      .filter(({ name }) => name === "<<")
      .flatMap((merge) => (isSeq(merge.node) ? merge.node.items : [merge.node]))
    const merged = new Map<string, Entry>()
    for (const entry of [...own, ...sources.flatMap((source) => this.entries(source) ?? [])]) {
      if (entry.name !== "<<") merged.getOrInsert(entry.name, entry)
    }
    return [...merged.values()]
  }

  /** The items of a plain list, each named by its index. Anything else gives `undefined`. */
  items(node: unknown): Entry[] | undefined {
    const target = this.followed(node)
    if (!isSeq(target) || target.tag === "!vary") return undefined
    return target.items.map((item, index) => ({
      name: `${index}`,
      node: item,
      place: this.placeOf((item as Node | null)?.range?.[0] ?? 0),
    }))
  }

  /** A parameter's value. An unquoted scalar is left for the schema to read, so `007` and `1.10` can stay text. */
  value(node: unknown): unknown {
    const target = this.followed(node)
    if (isSeq(target) && target.tag === "!vary") return vary(target.items.map((item) => this.value(item)))
    const unquoted = isScalar(target) && target.type === "PLAIN" && target.value !== null && !target.tag
    return unquoted && !/^[+-]?(\.inf|\.nan|0[xo])/i.test(`${target.source}`)
      ? fromText(`${target.source}`)
      : this.data(target)
  }

  /** A value as YAML itself reads it. */
  data(node: unknown): unknown {
    const target = this.followed(node)
    if (isSeq(target)) return target.items.map((item) => this.data(item))
    if (isMap(target))
      return Object.fromEntries(this.entries(target)!.map(({ name, node: field }) => [name, this.data(field)]))
    const value = isScalar(target) ? target.value : null
    return typeof value === "bigint" && Number.isSafeInteger(Number(value)) ? Number(value) : value
  }

  private followed(node: unknown): unknown {
    if (!isAlias(node)) return node
    const target = node.resolve(this.document)
    // An alias inside its own anchor would never end.
    if (target && target.range![1] <= node.range![0]) return target
    throw new FurtherError(
      "definition",
      `${this.placeOf(node.range![0])}: *${node.source} names no anchor that ends above it`,
    )
  }

  private placeOf(offset: number): string {
    return `${this.name}:${this.lines.linePos(offset).line}`
  }
}

function readText(path: string, name: string): string {
  let bytes: Buffer
  try {
    bytes = readFileSync(path)
  } catch (thrown) {
    const reason =
      (thrown as NodeJS.ErrnoException).code === "ENOENT" ? "there is no such file" : (thrown as Error).message
    throw new FurtherError("usage", { message: `cannot read ${name}: ${reason}`, hint: "check the path" })
  }
  // UTF-16 shows by its byte-order mark, or by the zero beside a first character from ASCII.
  const [first, second] = bytes
  const encoding = first === 0xff || second === 0 ? "utf-16le" : first === 0xfe || first === 0 ? "utf-16be" : "utf-8"
  try {
    return new TextDecoder(encoding as Bun.Encoding, { fatal: true }).decode(bytes)
  } catch {
    const lines = new TextDecoder(encoding as Bun.Encoding).decode(bytes).split("\n")
    const line = lines.findIndex((text) => text.includes("\uFFFD")) + 1
    throw new FurtherError("definition", {
      message: `${name}:${line}: the text is not ${encoding.toUpperCase()}`,
      hint: "save the file as UTF-8",
    })
  }
}
