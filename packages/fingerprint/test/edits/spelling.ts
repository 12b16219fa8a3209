// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these strings are source code
import { cautious, must, mustNot, subject } from "./edit.ts"

const withOption = (option: string) =>
  `import { z } from "zod"
  export const subject = cell({ name: NAME, ${option}, make: () => ({ value: 1 }) })`

/** Edits within one cell's literal, and changes of spelling. */
export const SPELLING = [
  must("a number in make", subject("«1|2»")),
  must("an operator", subject("6 «+|*» 3")),
  must("parentheses that regroup", subject("«1 + 2 * 3|(1 + 2) * 3»")),
  must("space within a string", subject('"a« |  »b"')),
  must("text that looks like a comment", subject('"// «a|b»"')),
  must("a template", subject("`«a|b»${1}`")),
  must("the raw text of a tagged template", subject("String.raw`«\\x41|A»`")),
  must("a regular expression's flags", subject('/a/«|i».test("A")')),
  must("a number to a bigint", subject("typeof 1«|n»")),
  must("a number to a string", subject('«1|"1"»')),
  must("false to null", subject("«false|null»")),
  must("a hole in an array", subject("[«, 1|1, »][0] ?? 0")),
  must("a key made computed", `const k = "x"${subject("Object.keys({ «k|[k]»: 1 })[0]")}`),
  must("a line break after return", `function f() { return« |\n»1 }${subject("f() ?? 0")}`),
  must(
    "a cell-like option in other data",
    `import { record } from "@further/framework"${subject('JSON.stringify(record({ name: "a", mode: «1|2» }))')}`,
  ),
  mustNot("comments", `«|/** Doubles. */\n\n»const f = (x) => «|/* twice */» x * 2 «|// done»${subject("f(1)")}`),
  mustNot("quotes", subject(`«"a"|'a'» + «"b"|\`b\`» + «"A"|"\\x41"»`)),
  mustNot("quoted keys and shorthand", `const b = 2${subject('({ «a|"a"»: 1, «b|b: b» }).a')}`),
  mustNot(
    "semicolons, commas and line breaks",
    `function f(a«|,») {«|\r\n  » const b = a«\n|;;» return b«|;» }${subject("f(1)")}`,
  ),
  mustNot("idle parentheses", `const f = «x|(x)» => «x * 2 + 1|((x * 2) + 1)»${subject("f(1)")}`),
  mustNot(
    "idle braces",
    `const f = (x) => «x|{ return x }»; function g() { if (f(1)) «return 1|{ return 1 }» }${subject("g()")}`,
  ),
  mustNot("the spelling of numbers", subject("«1000 + 255 + 0.5|1_000 + 0xff + .50»")),
  mustNot(
    "type annotations",
    `function f«|<T>»(«|this: void, »x«|?: number»)«|: number» { return x«|! as number» }${subject("f«|<string>»(1 «|satisfies number»)")}`,
  ),
  mustNot(
    "types, interfaces and overloads",
    `«|type A = 1; interface B {}; function f(x: 1): 1;» function f(x) { «|type C = 2;» return x }${subject("f(1)")}`,
  ),
  mustNot(
    "modifiers in a class",
    `class K «|implements Object» { «|declare d: 1; private readonly» n«|: number» = 1 }${subject("new K().n")}`,
  ),
  mustNot("the description", withOption('description: "«a|b»"')),
  mustNot("a spec's schema", withOption("specs: { k: z.number()«|.int()».default(1) }")),
  mustNot("an opt", withOption("opts: { verbose: z.boolean().default(«true|false») }")),
  mustNot("retries and timeout", withOption('«retries: 1|retries: 2, timeout: "1m"»')),
  mustNot("apiVersion", withOption('apiVersion: "«1|2».0.0"')),
  mustNot(
    "the order of the options",
    "export const subject = cell({ «name: NAME, |»make: () => ({ value: 1 })«|, name: NAME» })",
  ),
  cautious(must("the schema of a contribution", withOption("contributions: { value: z.number().min(«0|1») }"))),
  must(
    "the initial state",
    "export const subject = incrementing({ name: NAME, increments: 1, initial: () => ({ value: «1|2» }), make: ({ previous }) => ({ value: previous.value }) })",
  ),
  must(
    "a resource's make",
    'export const subject = resource({ name: NAME, release: () => "r", make: () => ({ value: «1|2» }) })',
  ),
  mustNot(
    "how a resource finds the same release",
    'export const subject = resource({ name: NAME, release: () => «"r"|"R".toLowerCase()», make: () => ({ value: 1 }) })',
  ),
  mustNot(
    "another cell in the file",
    `const other = cell({ name: "other", make: () => ({ value: «1|2» }) })${subject("1")}`,
  ),
  mustNot(
    "another cell on the line, after wide characters",
    'export const other = cell({ name: "é😀😀😀😀😀😀", make: () => ({ value: «1|2» }) }), subject = cell({ name: NAME, make: () => ({ value: 1 }) })',
  ),
  must("a cell in a file with a byte order mark", {
    "main.ts": 'export * from "./b.ts"',
    "b.ts": `\uFEFFimport { cell } from "@further/framework"; ${subject("«1|2»").trim()}`,
  }),
]
