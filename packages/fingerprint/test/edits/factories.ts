// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these strings are source code
import { must, mustNot } from "./edit.ts"

const CELL = "cell({ name, make: () => ({ value: k }) })"
const FACTORIES = {
  "a factory": `function made(name, k, unused) { const one = ${CELL}; return one }`,
  "a factory that ends in a tail call": `const made = (name, k, unused) => ${CELL}`,
  "two factories that end in tail calls": `const inner = (k, name) => ${CELL}; const made = (name, k) => inner(k + 1, name)`,
}
const picked = (cells: string) => `\nexport const subject = ${cells}.find((one) => one.name === NAME)`

/** Edits to cells that are not written as a literal at the top of a file. */
export const FACTORY = [
  ...Object.entries(FACTORIES).flatMap(([kind, factory]) => [
    must(`the argument of ${kind}`, `${factory}; export const subject = made(NAME, «1|2»)`),
    must(
      `the body of ${kind}`,
      `${factory.replace("value: k", "value: k * «1|2»")}; export const subject = made(NAME, 1)`,
    ),
    mustNot(`an unused argument of ${kind}`, `${factory}; export const subject = made(NAME, 1, «1|2»)`),
    mustNot(`another call of ${kind}`, `${factory}; made("other", «1|2»); export const subject = made(NAME, 1)`),
  ]),
  must(
    "the order of a factory's parameters",
    `const made = (name, «k, j|j, k») => ${CELL}; export const subject = made(NAME, 1, 2)`,
  ),
  must(
    "the order of calls to a factory that counts",
    `let n = 0; function made(name) { const k = n++; return ${CELL} }\n«made("a"); |»export const subject = made(NAME)«|; made("a")»`,
  ),
  must(
    "when a factory takes its settings apart",
    `const S = { name: NAME, k: 1 }, made = ({ name, k }) => ${CELL}; «S.k = 2;|» export const subject = made(S); «|S.k = 2»`,
  ),
  must(
    "a factory that changes its argument",
    `const made = (name, o) => { const k = o.n++; return ${CELL} }, S = { n: 0 }; «|made("a", S);» export const subject = made(NAME, S)`,
  ),
  must(
    "a factory reached through a local helper",
    `const each = (list, f) => { const out = []; for (const x of list) out.push(f(x)); return out }, name = NAME; export const [subject] = each([«1|2»], (k) => ${CELL})`,
  ),
  must(
    "a method that is a factory",
    `const kit = { made: (name, k) => ${CELL} }; export const subject = kit.made(NAME, «1|2»)`,
  ),
  must("a factory's default", `const made = (name, k = «1|2») => ${CELL}; export const subject = made(NAME)`),
  must(
    "a factory's local",
    `function made(name, n) { let k = n; k *= «2|3»; return ${CELL} }\nexport const subject = made(NAME, 1)`,
  ),
  must(
    "an early exit in a factory",
    `function made(name, n) { let k = 0; const one = ${CELL}; if (n > 1) return one; k = 5; return one }\nexport const subject = made(NAME, «1|2»)`,
  ),
  must(
    "spread arguments",
    `const made = (name, k) => ${CELL}; const given = [NAME, «1|2»]; export const subject = made(...given)`,
  ),
  must(
    "rest parameters",
    `const made = (name, ...k) => cell({ name, make: () => ({ value: k[1] }) }); export const subject = made(NAME, 0, «1|2»)`,
  ),
  must(
    "arguments",
    `function made(name) { const k = arguments[1]; return ${CELL} }\nexport const subject = made(NAME, «1|2»)`,
  ),
  must(
    "a setting that a factory takes apart",
    `const made = ({ name, k }) => ${CELL}; export const subject = made({ name: NAME, k: «1|2» })`,
  ),
  mustNot(
    "a setting that its make does not read",
    `const made = ({ name, k, about }) => cell({ name, description: about, make: () => ({ value: k }) }); export const subject = made({ name: NAME, k: 1, about: "«a|b»" })`,
  ),
  must("an imported factory's argument", {
    "main.ts": 'import { made } from "./f.ts"; export const subject = made(NAME, «1|2»)',
    "f.ts": `import { cell } from "@further/framework"; export const made = (name, k) => ${CELL}`,
  }),
  must(
    "the branch that a factory takes",
    "function made(name, on) { if (on) return cell({ name, make: () => ({ value: 1 }) }); return cell({ name, make: () => ({ value: 2 }) }) }\nexport const subject = made(NAME, «true|false»)",
  ),
  must(
    "a factory that calls itself last",
    `function made(name, k) { if (k < 5) return made(name, k + «5|6»); const one = ${CELL}; return one }\nexport const subject = made(NAME, 1)`,
  ),
  must("a curried factory", `const family = (k) => (name) => ${CELL}; export const subject = family(«1|2»)(NAME)`),
  must(
    "which closure is called",
    `const family = (k) => (name) => { const one = ${CELL}; return one }; const a = family(1), b = family(2); export const subject = «a|b»(NAME)`,
  ),
  must(
    "a factory called through call",
    `function made(name, k) { const one = ${CELL}; return one }\nexport const subject = made.call(null, NAME, «1|2»)`,
  ),
  must("a bound factory", `const made = ((k, name) => ${CELL}).bind(null, «1|2»); export const subject = made(NAME)`),
  must(
    "an async factory",
    `async function made(name, k) { await Bun.sleep(1); return ${CELL} }\nexport const subject = await made(NAME, «1|2»)`,
  ),
  must("a generator of cells", `function* made(name, k) { yield ${CELL} }\nexport const [subject] = made(NAME, «1|2»)`),
  must(
    "a builder class",
    "class B { constructor(k) { this.k = k } build(name) { const one = cell({ name, make: () => ({ value: this.k }) }); return one } }\nconst b = new B(«1|2»); export const subject = b.build(NAME)",
  ),
  must(
    "a cell in a class field",
    "class B { one = cell({ name: NAME, make: () => ({ value: this.k }) }); constructor(k) { this.k = k } }\nexport const subject = new B(«1|2»).one",
  ),
  must(
    "a setter that a factory returns",
    `function made(name) { let k = 0; const one = ${CELL}; return { one, set(to) { k = to } } }\nconst { one, set } = made(NAME); set(«1|2»); export const subject = one`,
  ),
  must(
    "when a factory is called",
    `let n = 1; function made(name) { const k = n; return ${CELL} }\n«n = 2;|» export const subject = made(NAME); «|n = 2»`,
  ),
  must(
    "the list of a loop",
    `const cells = []; for (const [name, k] of [[NAME, «1|2»]]) cells.push(${CELL})${picked("cells")}`,
  ),
  must(
    "the start of a counted loop",
    `const cells = [], name = NAME; for (let k = «1|2»; cells.length < 1; k++) cells.push(${CELL})${picked("cells")}`,
  ),
  must(
    "which turn of a loop gets the name",
    `const names = [«NAME, "x"|"x", NAME»], cells = []; for (let k = 0; k < 2; k++) cells.push(cell({ name: names[k], make: () => ({ value: k }) }))${picked("cells")}`,
  ),
  must("the list under map", `const cells = [[NAME, «1|2»]].map(([name, k]) => ${CELL})${picked("cells")}`),
  must(
    "the list that a factory maps over",
    `const made = (name, ks) => ks.map((k) => ${CELL}); export const [subject] = made(NAME, [«1|2»])`,
  ),
  must(
    "the list given to Array.from",
    `const name = NAME; export const [subject] = Array.from([«1|2»], (k) => ${CELL})`,
  ),
  must(
    "a list of options under map",
    "export const [subject] = [{ name: NAME, make: () => ({ value: «1|2» }) }].map((options) => cell(options))",
  ),
  must(
    "the condition that picks a turn of a loop",
    `const cells = [], name = NAME; for (const k of [1, 2]) if (k === «1|2») cells.push(${CELL})${picked("cells")}`,
  ),
  must(
    "the turn of a loop that is skipped",
    `const cells = [], name = NAME; for (const k of [1, 2]) { if (k === «1|2») continue; cells.push(${CELL}) }${picked("cells")}`,
  ),
  must(
    "the condition within flatMap",
    `const name = NAME; export const [subject] = [1, 2].flatMap((k) => (k === «1|2» ? [${CELL}] : []))`,
  ),
  must("a reduce", `export const subject = [«1|2»].reduce((name, k) => ${CELL}, NAME)`),
  mustNot(
    "a longer list, when make does not read it",
    `const cells = [NAME«|, "x"»].map((name) => cell({ name, make: () => ({ value: 1 }) }))${picked("cells")}`,
  ),
  mustNot(
    "a sibling made by the same factory",
    'function made(name) { const a = cell({ name: "a", make: () => ({ value: «1|2» }) }); const b = cell({ name, make: () => ({ value: 1 }) }); return { a, b } }\nexport const subject = made(NAME).b',
  ),
  must(
    "options given to a wrapper",
    "const mine = (options) => cell({ retries: 1, ...options }); export const subject = mine({ name: NAME, make: () => ({ value: «1|2» }) })",
  ),
  mustNot(
    "a description given to a wrapper",
    'const mine = (options) => cell({ retries: 1, ...options }); export const subject = mine({ name: NAME, description: "«a|b»", make: () => ({ value: 1 }) })',
  ),
  must(
    "a wrapper that wraps make",
    "const mine = ({ make, ...rest }) => cell({ ...rest, make: () => ({ value: make() + «1|2» }) }); export const subject = mine({ name: NAME, make: () => 1 })",
  ),
  must(
    "options in a variable",
    "const options = { name: NAME, make: () => ({ value: «1|2» }) }; export const subject = cell(options)",
  ),
  mustNot(
    "a description in a variable",
    'const options = { name: NAME, description: "«a|b»", make: () => ({ value: 1 }) }; export const subject = cell(options)',
  ),
  must(
    "options filled in later",
    "const options = { name: NAME }; options.make = () => ({ value: «1|2» }); export const subject = cell(options)",
  ),
  must(
    "a spread that cannot be seen through",
    "const common = () => ({ make: () => ({ value: «1|2» }) }); export const subject = cell({ name: NAME, ...common() })",
  ),
  must(
    "make given by name",
    "function make() { return { value: «1|2» } }\nexport const subject = cell({ name: NAME, make })",
  ),
  must("a cell called indirectly", "export const subject = (0, cell)({ name: NAME, make: () => ({ value: «1|2» }) })"),
  mustNot(
    "an alias for cell",
    '«|import * as further from "@further/framework"; const define = further.cell;» export const subject = «cell|define»({ name: NAME, description: "«a|b»", make: () => ({ value: 1 }) })',
  ),
]
