import { expect, test } from "bun:test"
import { existsSync, readFileSync } from "node:fs"
import { cell, file, folder, table } from "@further/framework"
import { sh, shellCell } from "@further/framework/shell"
import { z } from "zod"
import { refusal, rigOf } from "./support/rig.ts"
import { Workspace } from "./support/workspace.ts"

const textOf = async (result, name = "stdout") => (await result.get(name)).text()

async function printed(options, specs = {}) {
  const top = shellCell({ name: "top", ...options })
  await using rig = await rigOf({ cells: [top] })
  return await textOf(await rig.call(top, { specs }))
}
const failure = async (options, specs?) => (await refusal(printed(options, specs))).message

test("a command starts in a fresh folder, and only its outputs are kept", async () => {
  const top = shellCell({
    name: "top",
    inputs: { "in/a.txt": "b\na\n", "n.json": { n: 2n ** 60n + 1n } },
    command: "ls -A; sort in/a.txt > sorted; mkdir out; touch out/x junk; printf 'a,b\\n1,2\\n' > t.csv; pwd >&2",
    outputs: { sorted: "sorted", out: "out/", n: { json: "n.json" }, rows: { table: "t.csv" } },
  })
  await using rig = await rigOf({ cells: [top] })
  const result = await rig.call(top)
  expect([await textOf(result), await textOf(result, "sorted")]).toEqual(["in\nn.json\n", "a\nb\n"])
  expect([(await result.get("out")).names, await result.get("n")]).toEqual([["x"], { n: 2n ** 60n + 1n }])
  expect(Number((await result.get("rows")).get(0).b)).toBe(2)
  const cwd = (await textOf(result, "stderr")).trim()
  expect([cwd.startsWith("/"), existsSync(cwd)]).toEqual([true, false])
})

const AWKWARD = [
  "two  words",
  "",
  "it's",
  '"q"',
  "$(echo no) `echo no` $HOME",
  "*",
  "a\nb",
  "a\\",
  "; echo no",
  "-n",
  "é𝒳",
]

test.each(AWKWARD)("the spec %j stays one word wherever it stands", async (text) => {
  const command = ({ specs: { text } }) => sh`
    # it's a comment
    printf '[%s]' "$SPEC_text" ${text} "<${text}>" ${[text, 2]} ${sh`${text}`} "$(printf '%s.' ${text})"
    cat <<END
it's ${text}
END
    printf '%s' ${text}`
  expect(await printed({ specs: { text: z.string() }, command }, { text })).toBe(
    `[${text}][${text}][<${text}>][${text}][2][${text}][${text}.]it's ${text}\n${text}`,
  )
})

test("a value that would be hidden, evaluated or spliced is refused", async () => {
  expect(await failure({ command: () => sh`echo '${1}'` })).toContain("inside single quotes")
  expect(
    await failure({
      command: () => sh`cat <<'E'
${1}
E`,
    }),
  ).toContain("inside single quotes")
  expect(await failure({ command: () => sh`echo $(( ${"n"} + 1 ))` })).toContain("not a whole number")
  expect(await printed({ command: () => sh`echo $(( (${2} + 1) * 2 )) ${"n"} \${unset-x}` })).toBe("6 n x\n")
  expect(await failure({ command: () => sh`echo ${undefined}` })).toContain("(undefined) cannot be a word")
  expect(await failure({ command: () => "echo 1" })).toContain("did not return sh")
})

test("the text of sh reaches the shell as it is written", async () => {
  expect(await printed({ command: sh`printf '%s\n' é𝒳 'a\\b' \`echo c\`` })).toBe("é𝒳\na\\\\b\nc\n")
})

test("any failing step fails the cell with its stderr", async () => {
  expect(await failure({ command: "(echo broken >&2; exit 3) | cat; echo on" })).toMatch(/exit code 3.*broken/s)
  expect(await failure({ command: "x=$(false; echo on)" })).toContain("exit code 1")
  expect(await failure({ command: "true\necho $SPEC_typo" })).toContain("line 2: SPEC_typo: unbound")
  expect(await failure({ command: "kill -SEGV $$" })).toContain("SIGSEGV")
  expect(await failure({ command: "echo why >&2; touch out.cvs", outputs: { rows: "out.csv" } })).toMatch(
    /did not write the file out.csv.*why.*did you mean "out.cvs"/s,
  )
  expect(await failure({ command: "mkdir d", outputs: { d: "d" } })).toContain("ends in /")
  expect(await failure({ command: "echo NaN > x", outputs: { x: { json: "x" } } })).toContain("is not JSON")
  expect(await failure({ command: "echo 1 > x", outputs: { x: { json: "x", schema: z.string() } } })).toContain(
    "schema",
  )
  expect(await failure({ command: "true", programs: ["sort", "no-such-tool"] })).toContain("no-such-tool, which this")
  expect(await failure({ command: "true", wrapper: ["no-such-wrapper"] })).toMatch(/no-such-wrapper.*not found/)
  const long = await failure({ command: "seq 100000 >&2; false" })
  expect([long.includes("100000"), long.length < 10_000]).toEqual([true, true])
})

test("bad options and inputs are refused by name", async () => {
  const defining = (options) => () => shellCell({ name: "top", command: "true", ...options })
  expect(defining({ outputs: { x: "../x" } })).toThrow('bad output "x"')
  expect(defining({ outputs: { stdout: "x" } })).toThrow("named stdout")
  expect(defining({ files: ["/a/x.c", "/b/x.c"] })).toThrow('two files at "x.c"')
  expect(defining({ wrapper: "conda run" })).toThrow("bad `wrapper`")
  expect(defining({ secrets: [undefined] })).toThrow("bad `secrets`")
  expect(defining({ image: { name: "x", memory: "lots" } })).toThrow("bad image.memory")
  expect(await failure({ command: "true", output: {} })).toContain('no option "output"')
  expect(await failure({ command: "true", files: ["absent.sh"] })).toContain("absent.sh, which does not exist")
  expect(await failure({ command: "true", inputs: () => ({ "../x": "" }) })).toContain("outside the working folder")
  expect(await failure({ command: "true", inputs: () => ({ x: undefined }) })).toContain('"x" is undefined')
  expect(await failure({ command: "true", inputs: { "x.json": { k: Number.NaN } } })).toContain('NaN at "k"')
})

test("only declared variables pass, and a wrapper comes first", async () => {
  Object.assign(process.env, { SHELL_TEST_SHOWN: "yes", SHELL_TEST_HIDDEN: "no" })
  const env = { SHELL_TEST_SHOWN: true, SET: "1", SHELL_TEST_UNSET: true }
  const specs = { PATH: z.string().default("nowhere"), big: z.string().default("x".repeat(200_000)) }
  const names = await printed({ env, specs, wrapper: ["env", "WRAPPED=1"], command: "compgen -e" })
  expect(names.split(/\s+/).filter((name) => !/^(HOME|USER|LOGNAME|PWD|OLDPWD|SHLVL|_|)$/.test(name))).toEqual(
    "FURTHER_COMMAND LANG PATH SET SHELL_TEST_SHOWN SPEC_PATH TMPDIR TZ WRAPPED".split(" "),
  )
})

test("secrets are masked in streams and errors, across chunks too", async () => {
  process.env.SHELL_TEST_TOKEN = "s3cr.t+é"
  const secrets = ["SHELL_TEST_TOKEN"]
  const many = await printed({ secrets, command: 'for i in $(seq 30000); do echo "é$SHELL_TEST_TOKEN"; done' })
  expect(many === "é***\n".repeat(30_000)).toBe(true)
  expect(await failure({ secrets, command: 'echo "bad $SHELL_TEST_TOKEN" >&2; false' })).toContain("bad ***")
  expect(await failure({ secrets: ["SHELL_TEST_ABSENT"], command: "true" })).toContain("SHELL_TEST_ABSENT is not set")
})

test("a command cannot damage a stored input or a file of the project", async () => {
  using project = new Workspace({ "d/big.txt": "x".repeat(300_000), "own.txt": "own" })
  const source = cell({
    name: "source",
    make: () => ({ one: file(project.path("d/big.txt")), all: folder(project.path("d")), rows: table([{ a: 1 }]) }),
  })
  const top = shellCell({
    name: "top",
    specs: { round: z.number() },
    requires: { source },
    files: [project.path("own.txt")],
    inputs: ({ deps: { source } }) => ({ one: source.get("one"), all: source.get("all"), t: source.get("rows") }),
    command: "cat one all/big.txt own.txt | wc -c; head -c 6 t; for f in one all/big.txt own.txt t; do echo >$f; done",
  })
  await using rig = await rigOf({ cells: [top] })
  for (const round of [1, 2]) {
    expect((await textOf(await rig.call(top, { specs: { round } }))).trim()).toBe("600003\nARROW1")
    expect(rig.lastRan().includes("source")).toBe(round === 1)
  }
  expect(readFileSync(project.path("own.txt"), "utf8")).toBe("own")
})
