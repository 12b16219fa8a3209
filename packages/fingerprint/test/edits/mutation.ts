import { alone, must, mustNot, subject } from "./edit.ts"

const table = (statements: string) => `const T = { k: 0, inner: { k: 0 } }\n${statements}${subject("T.k + T.inner.k")}`
const STATE = "export const T = { k: 0 }; export let n = 0; export function set(to) { n = to }"
const shared = (statements: string, value: string, files = {}) => ({
  "main.ts": `import { T, n, set } from "./state.ts"\n${statements}${subject(value)}`,
  "state.ts": STATE,
  ...files,
})
const drawn = (statements: string) =>
  `const counter = () => { let n = 0; return () => ++n }; const next = counter()
  ${statements}
  const later = Array.from({ length: 3 }, next)${subject("later[0]")}`

/** Edits to statements that change a value after it is declared. */
export const MUTATION = [
  must("an assignment to a property", table("T.k = «1|2»")),
  must("one after the cell", `const T = { k: 0 }${subject("T.k")}T.k = «1|2»`),
  must("a new assignment", table("«|T.inner.k++»")),
  must("a destructuring assignment", table(";[T.k] = [«1|2»]")),
  must("a delete", `const T = { k: 1 }; «|delete T.k»${subject("T.k ?? 0")}`),
  must("a push", `const list = []; list.push(«1|2»)${subject("list[0]")}`),
  must("a sort", `const list = [2, 1]; «|list.sort()»${subject("list[0]")}`),
  must(
    "a loop that fills a map",
    `const m = new Map(); for (const k of [«1|2»]) m.set("k", k)${subject('m.get("k")')}`,
  ),
  must("a let that is reassigned", `let k = 0; k = «1|2»${subject("k")}`),
  must("a var declared under a condition", `if («true|false») { var k = 1 }${subject("k ?? 0")}`),
  must("the condition of an assignment", table("const ON = «true|false»; if (ON) T.k = 1")),
  must("the order of two assignments", table("«T.k = 1; T.k = 2|T.k = 2; T.k = 1»")),
  must("the order of an assignment and a read", `let k = 1; «const a = k; k = 2|k = 2; const a = k»${subject("a")}`),
  must("Object.assign", table("Object.assign(T, { k: «1|2» })")),
  must("a change through an alias", table("const { inner } = T; inner.k = «1|2»")),
  must("a change through a container", table("const all = [T]; for (const one of all) one.k = «1|2»")),
  must(
    "a change through a container filled later",
    table("const box = {}; box.t = T; const other = box; other.t.k = «1|2»"),
  ),
  must(
    "a change through a callback",
    `const rows = [{ k: 0 }]; rows.forEach((row) => { row.k = «1|2» })${subject("rows[0].k")}`,
  ),
  must("a change through Object.values", table("for (const one of Object.values(T)) if (one) one.k = «1|2»")),
  must("a change through a getter function", table("const get = () => T; get().k = «1|2»")),
  must("a change through a method's result", table("const api = { get() { return T } }; api.get().k = «1|2»")),
  must("a function that configures its argument", table("function configure(o) { o.k = «1|2» }\nconfigure(T)")),
  must("the argument of a setter", table("function set(k) { T.k = k }\nconst start = () => set(«1|2»)\nstart()")),
  must("a setter held in an object", table("const api = { set(k) { T.k = k } }; api.set(«1|2»)")),
  must("a wrapped setter", table("const wrap = (f) => (x) => f(x); const set = wrap((k) => { T.k = k }); set(«1|2»)")),
  must("a setter given to forEach", table("const set = (k) => { T.k = k };[«1|2»].forEach(set)")),
  must("a constructor that registers", table("class R { constructor(k) { T.k = k } }\nnew R(«1|2»)")),
  must(
    "a method of an instance",
    `class C { n = 0; add(n) { this.n += n } }\nconst c = new C(); c.add(«1|2»)${subject("c.n")}`,
  ),
  must(
    "an earlier draw from a generator",
    `const counter = () => { let n = 0; return () => ++n }; const next = counter(); «|next();» const k = next()${subject("k")}`,
  ),
  must("draws by Array.from", drawn("const train = Array.from({ length: «10|20» }, next)")),
  must("draws by Array.fromAsync", drawn("await Array.fromAsync({ length: «1|2» }, next)")),
  must("draws by Object.groupBy", drawn("Object.groupBy([«1|1, 2»], next)")),
  must("draws by a replacer", drawn("«|JSON.stringify(1, next)»")),
  must("a draw by a promise", drawn("«|new Promise(next)»")),
  must("draws by a local function", drawn("const fill = (length, f) => Array.from({ length }, f); fill(«1|2», next)")),
  must("draws through spread arguments", drawn("Array.from(...[{ length: «1|2» }, next])")),
  must("draws by a callback that is not known", drawn("const fs = [(f) => f()]; «|Array.from([next], fs.at(0))»")),
  must("a draw by a method named like a harmless one", drawn("const o = { get: (f) => f() }; «|o.get(next)»")),
  must("a draw from an object it was assigned to", drawn("const o = {}; Object.assign(o, { next }); «|o.next()»")),
  must(
    "what is taken from a generator function's result",
    `function* count() { for (let n = 0; n < 3; n++) yield n }\nconst all = count(); «|Array.from(all);» const rest = [...all]${subject("rest.length")}`,
  ),
  mustNot(
    "listing or printing a function that draws",
    drawn("«|console.error(Array.from([next]).length, [].includes(next))»"),
  ),
  must("a static field", `class C { static k = 0 }\nC.k = «1|2»${subject("C.k")}`),
  must("a patch to a local prototype", `class C {}\nC.prototype.m = () => «1|2»${subject("new C().m()")}`),
  must("an assignment in an importer", shared("T.k = «1|2»", "T.k")),
  must("a setter called by an importer", shared("set(«1|2»)", "n")),
  must(
    "a side-effect import",
    shared('import "./setup.ts"', "T.k", { "setup.ts": 'import * as state from "./state.ts"; state.T.k = «1|2»' }),
  ),
  must(
    "the order of side-effect imports",
    shared('«import "./a.ts"; import "./b.ts"|import "./b.ts"; import "./a.ts"»', "T.k", {
      "a.ts": 'import { T } from "./state.ts"; T.k = 1',
      "b.ts": 'import { T } from "./state.ts"; T.k = 2',
    }),
  ),
  must("a module that the cell's file does not import", {
    "main.ts": 'export * from "./cell.ts"; import { T } from "./state.ts"; T.k = «1|2»',
    "state.ts": STATE,
    "cell.ts": `import { cell } from "@further/framework"; import { T } from "./state.ts"${subject("T.k")}`,
  }),
  must("a change to imported JSON", {
    "main.ts": `import data from "./d.json"; data.k = «1|2»${subject("data.k")}`,
    "d.json": '{ "k": 0 }',
  }),
  must("the set-up of a package", {
    "main.ts": `import { get, set } from "settable"; set(«1|2»)${subject("get()")}`,
    "node_modules/settable/index.js": "let k; export const get = () => k, set = (to) => { k = to }",
  }),
  must(
    "a change through a whole namespace",
    shared('import * as all from "./state.ts"; const key = "T"; all[key].k = «1|2»', "T.k"),
  ),
  must("a change through a dynamic import", shared(';(await import("./state.ts")).T.k = «1|2»', "T.k")),
  must(
    "the order of an assignment and a spread",
    `const A = { k: 1 }; «const B = { ...A }; A.k = 2|A.k = 2; const B = { ...A }»${subject("B.k")}`,
  ),
  must(
    "the order of an assignment and a call",
    `let k = 1; const get = () => k; «const a = get(); k = 2|k = 2; const a = get()»${subject("a")}`,
  ),
  must(
    "a change through a static method",
    `class C { static k = 0; static set(k) { this.k = k } }\nC.set(«1|2»)${subject("C.k")}`,
  ),
  must(
    "a change through an instance that holds it",
    table("class H { constructor(t) { this.t = t } }\nconst h = new H(T); h.t.k = «1|2»"),
  ),
  must(
    "a change to what a map hands out",
    `const m = new Map([["a", []]]); m.get("a").push(«1|2»)${subject('m.get("a")[0]')}`,
  ),
  must("a change through a default parameter", table("function set(k, o = T) { o.k = k }\nset(«1|2»)")),
  must("a change through a local function's result", table("const same = (o) => o; same(T).k = «1|2»")),
  must("a change made after a promise", table("await Promise.resolve(T).then((o) => { o.k = «1|2» })")),
  must("a change by a tagged template", table("const set = ([k]) => { T.k = Number(k) }; set`«1|2»`")),
  must("a change in a static block", table("class C { static { T.k = «1|2» } }")),
  must("a change in a getter", table("const o = { get x() { return T.k++ } }; «|const y = o.x»")),
  must(
    "a change to an object that Object.create inherits from",
    `const A = { k: 0 }, B = Object.create(A); A.k = «1|2»${subject("B.k")}`,
  ),
  must(
    "a change through a property that was read out",
    `const A = { in: { k: 0 } }, inner = A.in; A.in.k = «1|2»${subject("inner.k")}`,
  ),
  must("a function that is replaced", `function f() { return 0 }\nf = () => «1|2»${subject("f()")}`),
  must(
    "a method named like a harmless one",
    `class B { k = 0; with(k) { this.k = k } }\nconst b = new B(); b.with(«1|2»)${subject("b.k")}`,
  ),
  must(
    "the order of a module that reads and one that assigns",
    shared('«import { copy } from "./a.ts"; import "./b.ts"|import "./b.ts"; import { copy } from "./a.ts"»', "copy", {
      "a.ts": 'import { T } from "./state.ts"; export const copy = T.k',
      "b.ts": 'import { T } from "./state.ts"; T.k = 2',
    }),
  ),
  must("a global", `globalThis.shared = «1|2»${subject("shared")}`),
  must("a push to a global", `globalThis.pushed = []; pushed.push(«1|2»)${subject("globalThis.pushed[0]")}`),
  must("an environment variable set in code", `process.env.EDITED = "«1|2»"${subject("Bun.env.EDITED")}`),
  alone(must("a patch to a built-in prototype", `Array.prototype.second = () => «1|2»${subject("[].second()")}`)),
  mustNot("printing a value", table("«|console.error(JSON.stringify(T), Object.keys(T).length)»")),
  mustNot(
    "reading a list",
    `const KS = [1, 2]; «|const more = KS.map((k) => k + 1); more.push([...KS].sort())»${subject("KS[0]")}`,
  ),
  mustNot("handing a number to unknown code", `const S = { k: 1 }; «|new Uint8Array(S.k)»${subject("S.k")}`),
  mustNot("a function that only reads its argument", table("const sum = (o) => o.k + «1|2»; const total = sum(T)")),
  mustNot("a setter that is never called", table("function set() { T.k = «1|2» }")),
  mustNot(
    "a schema made from a list",
    `import { z } from "zod"; const MODES = ["a"]; const mode = z.enum(MODES)«|.optional()»${subject("MODES[0]")}`,
  ),
  mustNot(
    "another cell that logs to the same list",
    `const ran = []; const other = cell({ name: "o", make: () => ({ value: ran.push(«1|2») }) })${subject("ran.push(0) && 1")}`,
  ),
  mustNot(
    "another wrapped cell that shares a memo",
    `const memo = new Map(); const f = (k) => memo.set(k, k).get(k); const step = (name, make) => cell({ name, make })
    const other = step("o", () => ({ value: f(«1|2») }))${subject("f(5)")}`,
  ),
]
