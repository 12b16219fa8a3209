import { must, mustNot, subject } from "./edit.ts"

const LIB = "export const a = () => «1|2»\nexport const b = () => 5"
const importing = (line: string, value: string, files = {}) => ({
  "main.ts": line + subject(value),
  "lib.ts": LIB,
  ...files,
})
const installed = (name: string, text: string) => ({
  [`node_modules/${name}/package.json`]: `{ "name": "${name}", "type": "module", "main": "index.js" }`,
  [`node_modules/${name}/index.js`]: text,
})

/** Edits to what a cell reaches, within its file and across modules. */
export const REACH = [
  must("a helper", `function f() { return «1|2» }${subject("f()")}`),
  must(
    "a helper's helper, declared later",
    `${subject("f()")}function f() { return g() }\nfunction g() { return «1|2» }`,
  ),
  must("helpers that call each other", `const f = (n) => (n ? g(n - 1) : «1|2»), g = (n) => f(n)${subject("f(3)")}`),
  must("a constant", `const LIMIT = «1|2»${subject("LIMIT")}`),
  must("a default argument", `const D = «1|2»; const f = (x = D) => x${subject("f()")}`),
  must("a destructured constant", `const { a, b } = { a: «1|2», b: 3 }${subject("a")}`),
  must("a base class", `class A { m() { return «1|2» } }\nclass B extends A {}${subject("new B().m()")}`),
  must("a parameter property", `class K { constructor(«public |»n) {} }${subject("new K(1).n ?? 0")}`),
  must("the order of an enum", `enum E { «A, B|B, A» }${subject("E.A")}`),
  must("a namespace", `namespace N { export const k = «1|2» }${subject("N.k")}`),
  must("the property that is read", `const S = { a: «1|2», b: 3 }${subject("S.a")}`),
  mustNot("a property that is not read", `const S = { a: 1, b: «3|4» }${subject("S.a")}`),
  must("a property that a method reads", `const S = { a: «1|2», m() { return this.a } }${subject("S.m()")}`),
  must("a property that a getter reads", `const S = { a: «1|2», get b() { return this.a } }${subject("S.b")}`),
  must("a property that is spread in", `const B = { a: «1|2» }, S = { a: 0, ...B }${subject("S.a")}`),
  must("a constant reached by eval", `const K = «1|2»${subject('eval("K")')}`),
  must(
    "another cell's constants",
    `const other = cell({ name: "o", constants: { k: «1|2» }, make: () => ({}) })${subject("other.constants.k")}`,
  ),
  mustNot("an unused helper", `const unused = () => «1|2»${subject("1")}`),
  mustNot("a constant that is shadowed", `const k = «1|2»; const f = (k) => k${subject("f(5)")}`),
  mustNot("a constant named like a property", `const k = «1|2»${subject("({ k: 5 }).k")}`),
  mustNot("the order of declarations", `«const a = 1; const b = 2|const b = 2; const a = 1»${subject("a - b")}`),
  mustNot("exporting a helper", `«|export »const f = () => 1${subject("f()")}`),
  must("an imported helper", importing('import { a } from "./lib.ts"', "a()")),
  mustNot("its unused neighbour", importing('import { a, b } from "./lib.ts"', "b()")),
  must("an aliased import", importing('import { a as b } from "./lib"', "b()")),
  must(
    "which export an alias names",
    importing('import { «a|b» as f } from "./lib.ts"', "f()", { "lib.ts": "export const a = () => 1, b = () => 2" }),
  ),
  must(
    "a default export",
    importing('import f from "./lib.ts"', "f()", { "lib.ts": "export default function () { return «1|2» }" }),
  ),
  must(
    "a default export of a name",
    importing('import k from "./lib.ts"', "k", { "lib.ts": "const k = «1|2»; export default k" }),
  ),
  must("a member of a namespace import", importing('import * as lib from "./lib.ts"', "lib.a()")),
  mustNot("another member of it", importing('import * as lib from "./lib.ts"', "lib.b()")),
  must("a namespace import used whole", importing('import * as lib from "./lib.ts"; const k = "a"', "lib[k]()")),
  must(
    "a re-export",
    importing('import { c } from "./all"', "c()", { "all/index.ts": 'export { a as c } from "../lib.ts"' }),
  ),
  must(
    "export *",
    importing('import { a } from "./all.ts"', "a()", {
      "all.ts": 'export * from "node:path"; export * from "./all.ts"; export * from "./lib.ts"',
    }),
  ),
  must(
    "export * as",
    importing('import { lib } from "./all.ts"', "lib.a()", { "all.ts": 'export * as lib from "./lib.ts"' }),
  ),
  must(
    "a tsconfig path",
    importing('import { a } from "@/lib"', "a()", {
      "tsconfig.json": '{ "compilerOptions": { "paths": { "@/*": ["./*"] } } }',
    }),
  ),
  must(
    "where a tsconfig path leads",
    importing('import { k } from "@k"; import "./x.ts"; import "./y.ts"', "k", {
      "x.ts": "export const k = 1",
      "y.ts": "export const k = 2",
      "tsconfig.json": '{ "compilerOptions": { "paths": { "@k": ["./«x|y».ts"] } } }',
    }),
  ),
  must("a dynamic import", importing("", '(await import("./lib.ts")).a()')),
  must("a destructured require", importing('const { a } = require("./lib.ts")', "a()")),
  must(
    "a CommonJS module",
    importing('import lib from "./c.cjs"', "lib.f()", {
      "c.cjs": 'exports.f = () => require("./d.cjs")',
      "d.cjs": "module.exports = «1|2»",
    }),
  ),
  must("imported JSON", importing('import data from "./d.json"', "data.k", { "d.json": '{ "k": «1|2» }' })),
  must(
    "zero to minus zero in JSON",
    importing('import { k } from "./d.json"', "1 / k > 0", { "d.json": '{ "k": «0|-0» }' }),
  ),
  mustNot(
    "the layout of JSON",
    importing('import data from "./d.json"', "data.k", { "d.json": '{«"k":1|\n  "k": 1.0\n»}' }),
  ),
  must(
    "imported text",
    importing('import text from "./q.sql" with { type: "text" }', "text", { "q.sql": "select «1|2»" }),
  ),
  must(
    "a comment in code imported as text",
    importing('import text from "./t.ts" with { type: "text" }', "text", { "t.ts": "export default 1 // «a|b»" }),
  ),
  must(
    "swapping equal names in two files",
    importing('import { x } from "./x.ts"; import { y } from "./y.ts"', "x() - y()", {
      "x.ts": "const K = «1|2»; export const x = () => K",
      "y.ts": "const K = «2|1»; export const y = () => K",
    }),
  ),
  mustNot("renaming a file", {
    "main.ts": `import { f } from "./«a|b».ts"${subject("f()")}`,
    "«a|b».ts": "export const f = () => 1",
  }),
  mustNot(
    "moving a helper to another file",
    importing('«const f = () => 1|import { f } from "./lib.ts"»', "f()", { "lib.ts": "«|export const f = () => 1»" }),
  ),
  must(
    "which export of a package is imported",
    `import { «basename|dirname» as f } from "node:path"${subject('f("a/b")')}`,
  ),
  must(
    "which package is imported",
    importing('import { k } from "«one|two»"', "k", {
      ...installed("one", "export const k = 1"),
      ...installed("two", "export const k = 2"),
    }),
  ),
  mustNot(
    "the inside of a package",
    importing('import { k } from "three"', "k", installed("three", "export const k = «2|1 + 1»")),
  ),
  must("a helper of a cell that a package defines", {
    "main.ts": 'export { subject } from "four"',
    ...installed("four", `import { cell } from "@further/framework"; import { k } from "./k.js"${subject("k")}`),
    "node_modules/four/k.js": "export const k = «1|2»",
  }),
  must("a factory in a package", {
    "main.ts": 'import { made } from "five"; export const subject = made(NAME)',
    ...installed(
      "five",
      'import { cell } from "@further/framework"; const k = «1|2»; export const made = (name) => cell({ name, make: () => ({ value: k }) })',
    ),
  }),
  must("a branching factory in a package", {
    "main.ts": 'import { made } from "six"; export const subject = made(NAME)',
    ...installed(
      "six",
      'import { cell } from "@further/framework"; export const made = (name) => name ? cell({ name, make: () => ({ value: «1|2» }) }) : cell({})',
    ),
  }),
]
