import { children, closest, isClass, isFunction, keyOf, type Node, targetsOf, words } from "./syntax.ts"

/** One mention of another module. */
export interface Request {
  readonly specifier: string
  readonly node: Node
  /** The `type` of `with { type: "text" }`. */
  readonly loader: string | undefined
  readonly required: boolean
  /** Made by a call, so perhaps late or never. */
  readonly lazy: boolean
}

/** An export of another module, or with the name `*` all of them. */
export interface Imported {
  readonly request: Request
  readonly name: string
}

/** A declared name. */
export interface Binding {
  readonly name: string
  readonly scope: Node
  /** Declarators, functions, classes, enums, or for a parameter its pattern. */
  readonly declarations: Node[]
  readonly references: Node[]
  imported?: Imported
}

/** The names in one file. Its identifiers get `binding` or `declares`, and its `import()` calls `request`. */
export interface Names {
  readonly requests: Request[]
  readonly bindings: Binding[]
  /** Identifiers that the file does not declare. */
  readonly globals: Node[]
  readonly exports: Map<string, Binding | Imported>
  /** The sources of `export *`. */
  readonly stars: Request[]
}

const BLOCKS = words(`Program BlockStatement StaticBlock TSModuleBlock SwitchStatement ForStatement ForInStatement
  ForOfStatement`)
const VAR_SCOPES = words("Program StaticBlock TSModuleBlock")
const NAMED_DECLARATIONS = words("FunctionDeclaration ClassDeclaration TSEnumDeclaration TSModuleDeclaration")
const NEVER_REFER = words(`LabeledStatement BreakStatement ContinueStatement MetaProperty ExportSpecifier
  ImportSpecifier ExportAllDeclaration JSXAttribute JSXClosingElement JSXNamespacedName`)

export const isBlock = (node: Node): boolean => BLOCKS.has(node.type)

/** Links each identifier to its declaration, and lists the imports and exports. */
export function resolveNames(program: Node): Names {
  return new Resolver(program).names
}

class Resolver {
  readonly names: Names = { requests: [], bindings: [], globals: [], exports: new Map(), stars: [] }
  private readonly scopes = new Map<Node, Map<string, Binding>>()
  private readonly identifiers: Node[] = []

  constructor(private readonly program: Node) {
    this.visit(program)
    for (const identifier of this.identifiers) if (!identifier.declares) this.link(identifier)
    for (const statement of program.body) this.noteExports(statement)
  }

  private visit(node: Node): void {
    if ((node.type === "Identifier" || node.type === "JSXIdentifier") && mayRefer(node)) this.identifiers.push(node)
    this.noteRequest(node)
    for (const child of children(node)) this.visit(child)
    this.noteDeclarations(node)
  }

  private noteRequest(node: Node): void {
    const required = node.type === "TSExternalModuleReference" || isRequire(node)
    const source = required ? (node.expression ?? node.arguments[0]) : node.source
    if (typeof source?.value !== "string" || source.type !== "Literal") return
    const options: Node[] = node.attributes ?? node.options?.properties?.[0]?.value?.properties ?? []
    const loader = options.find((option) => keyOf(option) === "type")?.value.value
    node.request = { specifier: source.value, node, loader, required, lazy: node.type.endsWith("Expression") }
    this.names.requests.push(node.request)
  }

  private noteDeclarations(node: Node): void {
    const block = () => closest(node.parent, isBlock)!
    if (NAMED_DECLARATIONS.has(node.type)) this.declare(node.id, block(), node)
    else if (isFunction(node) || isClass(node)) this.declare(node.id, node, node)
    if (isFunction(node)) for (const pattern of node.params) this.declare(pattern, node, pattern)
    if (node.type === "CatchClause") this.declare(node.param, node, node.parent)
    if (node.type === "TSImportEqualsDeclaration") {
      const { request } = node.moduleReference
      this.declare(node.id, block(), node, request && { request, name: "*" })
    }
    if (node.type === "ImportDeclaration") {
      for (const { type, local, imported } of node.specifiers) {
        const name = type === "ImportNamespaceSpecifier" ? "*" : (imported?.name ?? imported?.value ?? "default")
        this.declare(local, this.program, node, { request: node.request, name })
      }
    }
    if (node.type === "VariableDeclarator") {
      const hoisted = node.parent.kind === "var"
      this.declare(node.id, hoisted ? closest(node, (at) => isFunction(at) || VAR_SCOPES.has(at.type))! : block(), node)
      if (node.parent.kind === "const") noteCalledImport(node)
    }
  }

  private declare(pattern: Node | null, scope: Node, declaration: Node, imported?: Imported): void {
    for (const identifier of targetsOf(pattern)) {
      const binding = this.scopes
        .getOrInsertComputed(scope, () => new Map())
        .getOrInsertComputed(identifier.name, () => {
          const made: Binding = { name: identifier.name, scope, declarations: [], references: [], imported }
          this.names.bindings.push(made)
          return made
        })
      binding.declarations.push(declaration)
      identifier.declares = binding
    }
  }

  private link(identifier: Node): void {
    const scope = closest(identifier, (node) => this.scopes.get(node)?.has(identifier.name) === true)
    const binding = scope && this.scopes.get(scope)!.get(identifier.name)
    identifier.binding = binding
    identifier.global = !binding
    ;(binding?.references ?? this.names.globals).push(identifier)
  }

  private noteExports(statement: Node): void {
    const { exports, stars } = this.names
    const { type, request, declaration, exported } = statement
    const nameOf = (node: Node): string => node.name ?? node.value
    if (type === "ExportAllDeclaration") {
      if (exported) exports.set(nameOf(exported), { request, name: "*" })
      else stars.push(request)
    } else if (type === "ExportDefaultDeclaration") {
      statement.declares = { name: "default", scope: this.program, declarations: [statement], references: [] }
      exports.set(
        "default",
        declaration.type.endsWith("Declaration") && declaration.id ? declaration.id.declares : statement.declares,
      )
    } else if (type === "ExportNamedDeclaration") {
      for (const { declares } of targetsOf(declaration?.id ?? declaration)) exports.set(declares.name, declares)
      for (const specifier of statement.specifiers) {
        const name = nameOf(specifier.local)
        const value = request ? { request, name } : this.scopes.get(this.program)?.get(name)
        if (value) exports.set(nameOf(specifier.exported), value)
      }
    }
  }
}

function mayRefer(identifier: Node): boolean {
  const { parent } = identifier
  if (NEVER_REFER.has(parent.type)) return false
  if (parent.property === identifier) return parent.computed === true
  return !(parent.type === "TSEnumMember" && parent.id === identifier)
}

function isRequire({ type, callee }: Node): boolean {
  return (
    type === "CallExpression" &&
    (callee.name === "require" || (callee.object?.type === "MetaProperty" && keyOf(callee) === "require"))
  )
}

/** `const { a } = await import("x")` and `const x = require("x")` are imports like any other. */
function noteCalledImport({ id, init }: Node): void {
  const request: Request | undefined = (init?.type === "AwaitExpression" ? init.argument : init)?.request
  if (!request || init.type === "ImportExpression") return
  if (id.declares) id.declares.imported = { request, name: "*" }
  for (const property of id.properties ?? []) {
    const name = keyOf(property)
    if (name !== undefined && property.value.declares) property.value.declares.imported = { request, name }
  }
}
