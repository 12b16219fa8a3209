import { isFromReadingPackage, isWrittenByCall } from "./harmless.ts"
import type { Linker } from "./linker.ts"
import type { Mutations } from "./mutations.ts"
import { isCallee, isWritten, keyOf, memberOn, type Node, words } from "./syntax.ts"

const GLOBAL_OBJECT = words("globalThis global self window")
const BUILT_IN = words("console process Bun performance Math JSON Object Array Error Date Promise Reflect Atomics")
const PROTOTYPES = "prototype"

/** Finds the statements that set up what no file declares: globals, built-in prototypes and packages. */
export class Ambient {
  private readonly changes = new Map<string, Node[]>()
  private readonly statements = new Map<string, Node[]>()

  constructor(
    linker: Linker,
    private readonly mutations: Mutations,
  ) {
    for (const { globals, bindings } of linker.modules.order.keys()) {
      for (const reference of globals) this.noteGlobal(reference)
      for (const { imported, references } of bindings) {
        const origin = imported && linker.modules.originOf(imported.request, false)
        if (origin?.kind !== "package" || !origin.file?.includes("node_modules")) continue
        const setUp = references.filter((one) => isUsedForEffect(one) && !isFromReadingPackage(one, linker))
        this.changes.getOrInsert(packageKey(imported!.request.specifier), []).push(...setUp)
      }
    }
  }

  /** Any code may come to call a patched method of a built-in class. */
  prototypePatches(): Node[] {
    return this.settingUp(PROTOTYPES)
  }

  ofGlobal(reference: Node): Node[] {
    const [name] = pathFrom(reference).names
    if (name !== undefined) return [...this.settingUp(globalKey(reference)), ...this.settingUp("")]
    return [...this.changes.keys()]
      .filter((key) => !key.startsWith("package "))
      .sort()
      .flatMap((key) => this.settingUp(key))
  }

  ofPackage(specifier: string): Node[] {
    return this.settingUp(packageKey(specifier))
  }

  private settingUp(key: string): Node[] {
    return this.statements.getOrInsertComputed(key, () => this.mutations.statementsRunning(this.changes.get(key) ?? []))
  }

  private noteGlobal(reference: Node): void {
    const { names, node } = pathFrom(reference)
    // What a program keeps in a global of its own, it may change through any method.
    const called = isCallee(node) && names.length > 1 && !BUILT_IN.has(names[0] ?? "") && isUsedForEffect(reference)
    if (!isWritten(node) && !isWrittenByCall(node) && !called) return
    this.changes.getOrInsert(names.includes(PROTOTYPES) ? PROTOTYPES : globalKey(reference), []).push(node)
  }
}

/** The names along `globalThis.a.b`, less the first, and the whole expression. */
function pathFrom(reference: Node): { names: (string | undefined)[]; node: Node } {
  const names: (string | undefined)[] = GLOBAL_OBJECT.has(reference.name) ? [] : [reference.name]
  let node = reference
  for (let member = memberOn(node); member; member = memberOn(node)) {
    names.push(keyOf(member))
    node = member
  }
  return { names, node }
}

/** `process` and `Bun` hold many unrelated things, and share their `env`. An unknown global has the key "". */
function globalKey(reference: Node): string {
  const [name = "", member] = pathFrom(reference).names
  if (name !== "process" && name !== "Bun") return name
  return member === "env" ? "process.env" : `${name}.${member}`
}

function packageKey(specifier: string): string {
  return `package ${/^(@[^/]+\/)?[^/]+/.exec(specifier)?.[0]}`
}

/** `Decimal.set(…)` or `library.precision = 9`, as a statement of its own. */
function isUsedForEffect(reference: Node): boolean {
  let node = reference
  while (memberOn(node) || isCallee(node) || node.parent.type === "AwaitExpression") node = node.parent
  return isWritten(node) || isWrittenByCall(node) || node.parent.type === "ExpressionStatement"
}
