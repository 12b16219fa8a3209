import { dirname, join } from "node:path"
import { ModifierFlags } from "typescript/ast"
import { API, type Checker, SymbolFlags, type Symbol as TsSymbol, type Type, TypeFlags } from "typescript/async"

export const REPO = join(import.meta.dir, "../..")

/** Stands for a side of a union that has no members of ours, such as `number`. */
const OTHER = "…"

export interface Export {
  readonly name: string
  readonly kind: "class" | "value" | "type"
  readonly documented: boolean
  /** The members of a class or type, one text for each side of a union. Empty when an earlier entry has shown them. */
  readonly shapes: readonly string[]
}

/** What each public entry exports, as the compiler sees it, by the name that a user imports. */
export async function readExports(): Promise<Map<string, Export[]>> {
  const entries = await publicEntries()
  const api = new API({ cwd: REPO })
  try {
    const { options } = await api.parseConfigFile(join(REPO, "tsconfig.json"))
    const { checker } = (await api.createProgram([...new Set(entries.values())], options)).getProject()
    const shown = new Set<TsSymbol>()
    const exported = new Map<string, Export[]>()
    for (const [entry, file] of entries) {
      const symbols = await checker.getExportsOfModule((await checker.getSymbolOfSourceFile(file))!)
      const described = symbols.toSorted(byName).map((symbol) => describe(checker, symbol, shown))
      exported.set(entry, await Promise.all(described))
    }
    return exported
  } finally {
    await api.close()
  }
}

export function listExports(exported: ReadonlyMap<string, readonly Export[]>): string[] {
  return [...exported].flatMap(([entry, exports]) => [
    entry,
    ...exports.flatMap(({ kind, name, shapes }) =>
      shapes.length > 1
        ? [`  ${kind} ${name}`, ...shapes.map((shape) => `    | ${shape}`)]
        : [`  ${[kind, name, ...shapes].join(" ")}`],
    ),
  ])
}

const byName = (a: TsSymbol, b: TsSymbol) => (a.name < b.name ? -1 : 1)

async function publicEntries(): Promise<Map<string, string>> {
  const manifests = [...new Bun.Glob("{packages,plugins}/*/package.json").scanSync(REPO)].sort()
  const entries = new Map<string, string>()
  for (const manifest of ["package.json", ...manifests]) {
    const { name, exports } = await Bun.file(join(REPO, manifest)).json()
    for (const [subpath, file] of Object.entries<string>(exports))
      if (!subpath.startsWith("./internal")) entries.set(name + subpath.slice(1), join(REPO, dirname(manifest), file))
  }
  return entries
}

async function describe(checker: Checker, symbol: TsSymbol, shown: Set<TsSymbol>): Promise<Export> {
  const target = symbol.flags & SymbolFlags.Alias ? await checker.getAliasedSymbol(symbol) : symbol
  const isType = (target.flags & SymbolFlags.Type) !== 0
  const isValue = (target.flags & SymbolFlags.Value) !== 0 && !(await isExportedAsType(checker, symbol))
  const isNew = isType && !shown.has(target)
  shown.add(target)
  return {
    name: symbol.name,
    kind: isValue ? (target.flags & SymbolFlags.Class ? "class" : "value") : "type",
    documented: (await target.getDocumentationComment(checker)) !== "",
    shapes: isNew ? await shapesOf(checker, await checker.getDeclaredTypeOfSymbol(target)) : [],
  }
}

/** Whether some step of the way from a class to its entry is `export type`, which leaves the constructor behind. */
async function isExportedAsType(checker: Checker, symbol: TsSymbol): Promise<boolean> {
  if (!(symbol.flags & SymbolFlags.Alias)) return false
  const specifier = await symbol.declarations[0]!.resolve()
  if ([specifier, specifier?.parent?.parent].some((node) => node && "isTypeOnly" in node && node.isTypeOnly))
    return true
  return isExportedAsType(checker, (await checker.getImmediateAliasedSymbol(symbol))!)
}

async function shapesOf(checker: Checker, type: Type): Promise<string[]> {
  const sides = type.isUnionType() ? await type.getTypes() : [type]
  const shapes = await Promise.all(sides.map((side) => shapeOf(checker, side)))
  return shapes.every((shape) => shape === OTHER) ? [] : [...new Set(shapes)].sort()
}

async function shapeOf(checker: Checker, type: Type): Promise<string> {
  if (type.isStringLiteralType()) return JSON.stringify(type.value)
  const properties = (await checker.getPropertiesOfType(type)).toSorted(byName)
  const members = (await Promise.all(properties.map((property) => memberOf(checker, property)))).flat()
  return members.length > 0 ? `{ ${members.join(" ")} }` : OTHER
}

/** Its name, with any fixed words that it may be. Nothing if it is private, or comes from a library. */
async function memberOf(checker: Checker, property: TsSymbol): Promise<string[]> {
  const [handle] = property.declarations
  if (!handle || handle.path.includes("/node_modules/") || !/^[a-z]/i.test(property.name)) return []
  const declaration = await handle.resolve()
  if (
    declaration &&
    "modifierFlags" in declaration &&
    Number(declaration.modifierFlags) & ModifierFlags.NonPublicAccessibilityModifier
  )
    return []
  const type = await checker.getTypeOfSymbol(property)
  const sides = type.isUnionType() ? await type.getTypes() : [type]
  const words = sides.flatMap((side) => (side.isStringLiteralType() ? JSON.stringify(side.value) : [])).sort()
  const isOpen = sides.some((side) => !(side.flags & (TypeFlags.StringLiteral | TypeFlags.Undefined | TypeFlags.Null)))
  const optional = property.flags & SymbolFlags.Optional ? "?" : ""
  return [
    `${property.name}${optional}${words.length > 0 ? `:${[...words, ...(isOpen ? [OTHER] : [])].join("|")}` : ""}`,
  ]
}
