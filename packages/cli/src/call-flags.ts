import { ref } from "@further/cell/internal"
import { decode, fromText, suggest } from "@further/params/internal"
import type { CallOptions, InternalCallOptions, Session } from "@further/session/internal"
import { type Flags, type FlagValues, usageError } from "./command.ts"
import { readVary } from "./vary-flag.ts"

/** The flags that decide which instances a call has, and so suit every command that names a cell. */
export const CALL_FLAGS = {
  vary: { value: "name=values", multiple: true, help: "an axis: a,b,c or 1..100 or 0..1:0.25" },
  params: { value: "file", help: "read name: value pairs from a YAML or JSON file" },
  init: { value: "label", multiple: true, help: "use a project's init" },
  freshness: {
    value: "[name=]policy",
    multiple: true,
    help: "latest, present, current:5m, release:<id> or between:<date>..<date>",
  },
  lock: { value: "file", help: "use exactly the releases in a lock file" },
  increments: { value: "[name=]count", multiple: true, help: "100, atLeast:100, best or more:50" },
  seed: { value: "seed", help: "repeat an earlier run's rand() draws" },
  replace: {
    value: "cell=other",
    multiple: true,
    help: "put another cell, or contributions as JSON, in a cell's place",
  },
  transform: { value: "edge=cell", multiple: true, help: "pass an edge's parameters through a cell" },
  force: { value: "cell", multiple: true, help: "compute this cell again even if it is stored" },
  mode: { value: "mode", help: "where cells run; inline by default" },
  jobs: { value: "count", short: "j", help: "how many cells may run at once" },
  "keep-going": { short: "k", help: "after a failure, go on with all that does not depend on it" },
} as const satisfies Flags

export const NAMES_HELP = `A name is the root's spec (k), a cell's wherever it appears (clean.minMass), a project's
(penguins.subject), or an address: the root, then aliases (best/fits/clean.minMass).`

function pair(text: string, where: string): [string, string] {
  const equals = text.indexOf("=")
  if (equals > 0) return [text.slice(0, equals), text.slice(equals + 1)]
  throw usageError(
    `expected name=value${where}, but found "${text}"`,
    "join the name and its value with =, and no spaces",
  )
}

function byName<Value>(entries: readonly (readonly [string, Value])[]): Record<string, Value> {
  const twice = entries.find(([name], index) => entries.findIndex(([other]) => other === name) < index)
  if (twice) throw usageError(`"${twice[0]}" is given twice`, "give it once; for several values, use --vary name=a,b")
  return Object.fromEntries(entries)
}

/** `policy` is for every cell that takes one; `name=policy` for a cell or a project. */
function instructions<Instruction>(given: readonly string[] | undefined): Record<string, Instruction> | undefined {
  return (
    given &&
    byName(given.map((text) => (/^[^:=]+=/.test(text) ? pair(text, "") : ["*", text]) as [string, Instruction]))
  )
}

function standIn(text: string): NonNullable<CallOptions["replace"]>[string] {
  const [name, range] = text.split("@")
  if (!text.startsWith("{")) return ref(name!, range)
  try {
    return decode(text) as Record<string, unknown>
  } catch (thrown) {
    throw usageError(
      `--replace has bad JSON: ${(thrown as Error).message}`,
      `quote it for the shell: --replace 'clean={"count": 3}'`,
    )
  }
}

/** The cell that the first word names, and the options that the other words and the flags give. */
export function callOf(
  words: readonly string[],
  flags: FlagValues<typeof CALL_FLAGS>,
  session: Session,
): { cell: string; options: CallOptions } {
  const [cell, ...values] = words
  if (cell === undefined || /^[^@]*=/.test(cell)) {
    throw usageError(
      "name a cell first",
      suggest(
        "",
        session.definition.cells.map(({ name }) => name),
        "The cells",
      ),
    )
  }
  const set = byName<unknown>([
    ...values.map((text) => pair(text, "")).map(([name, text]) => [name, fromText(text)] as const),
    ...(flags.vary ?? [])
      .map((text) => pair(text, " after --vary"))
      .map(([name, text]) => [name, readVary(name, text, session.limits.instances)] as const),
  ])
  if (flags.jobs !== undefined && !/^[1-9]\d*$/.test(flags.jobs))
    throw usageError(`--jobs is "${flags.jobs}"`, "give a whole number, 1 or more")
  const list = (given: readonly string[] | undefined) => given?.flatMap((text) => text.split(","))
  const options: InternalCallOptions = {
    origin: "the command line",
    set,
    params: flags.params,
    init: list(flags.init),
    freshness: instructions(flags.freshness),
    lock: flags.lock,
    increments: instructions(flags.increments),
    seed: flags.seed,
    replace: byName(
      (flags.replace ?? [])
        .map((text) => pair(text, " after --replace"))
        .map(([name, other]) => [name, standIn(other)]),
    ),
    transform: byName(
      (flags.transform ?? []).map((text) => pair(text, " after --transform")).map(([edge, name]) => [edge, ref(name)]),
    ),
    force: list(flags.force),
    mode: flags.mode,
    jobs: flags.jobs === undefined ? undefined : Number(flags.jobs),
    keepGoing: flags["keep-going"],
  }
  return { cell, options }
}
