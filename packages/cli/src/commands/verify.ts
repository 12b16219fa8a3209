import { type Damage, type Recomputed, type VerifyReport, verify } from "@further/upkeep/internal"
import { defineCommand, JSON_FLAG, usageError } from "../command.ts"
import { formatBytes, formatCount, formatTable } from "../format.ts"
import { err, indent, out, printable, printJson } from "../output.ts"
import { counted } from "./upkeep-words.ts"

const LISTED = 20

export const command = defineCommand({
  usage: "[cell | key …] [--recompute]",
  description: `Checks each stored result against its key, and each blob against its hash. With --recompute it also runs a
sample of each cell's results again, stores nothing, and names the cells that come out differently.
It exits with 1 if it finds either.`,
  examples: ["", "--recompute", "penguins.fit --recompute --sample all"],
  flags: {
    recompute: { help: "run a sample again and compare" },
    sample: { value: "count", help: 'how many results of each cell to run again, or "all"; 3 by default' },
    opt: { value: "name=value", multiple: true, help: "an opt for the cells that run again; text, or else JSON" },
    discard: { help: "give up the lost values that can be computed again" },
    ...JSON_FLAG,
  },
  async run({ words, flags, open }) {
    const { sample = "3", discard } = flags
    if (!/^([1-9]\d*|all)$/.test(sample)) throw usageError(`--sample is "${sample}"`, 'give a whole number, or "all"')
    const report = await verify(await open(), {
      only: words,
      recompute: flags.recompute || flags.sample !== undefined,
      sample: sample === "all" ? Number.POSITIVE_INFINITY : Number(sample),
      opts: Object.fromEntries((flags.opt ?? []).map(readOpt)),
      discard,
      onRecompute: ({ label }) => err.line(err.paint("dim", `recomputing ${printable(label)}`)),
    })
    if (flags.json) printJson(report)
    else {
      const again = flags.recompute || flags.sample !== undefined ? recomputedLines(report) : []
      out.line([...damageLines(report), ...again].join("\n"))
    }
    return report.ok ? 0 : 1
  },
})

function readOpt(pair: string): [string, unknown] {
  const [, name, text] = /^([^=]+)=(.*)$/s.exec(pair) ?? []
  if (name === undefined || text === undefined) throw usageError("--opt needs name=value")
  try {
    return [name, JSON.parse(text)]
  } catch {
    return [name, text]
  }
}

function listed(rows: readonly (readonly string[])[]): string[] {
  const rest = rows.length > LISTED ? [`  … and ${formatCount(rows.length - LISTED)} more (--json lists them)`] : []
  return rows.length === 0 ? [] : [indent(formatTable(undefined, rows.slice(0, LISTED))), ...rest]
}

function damageLines({ results, blobs, bytes, evicted, damage, discarded }: VerifyReport): string[] {
  const some = (test: (found: Damage) => boolean) => damage.some(test)
  const verdict =
    damage.length === 0 ? out.paint("green", "no damage") : out.paint("red", counted(damage.length, "problem"))
  return [
    `Checked ${counted(results, "result")} and ${counted(blobs, "sound blob")} (${formatBytes(bytes)}): ${verdict}.`,
    ...listed(
      damage.map(({ state, label, contribution, key }) => [state, label, contribution ?? "", key.slice(0, 12)]),
    ),
    evicted > 0 && `Evicted, and computed again when read: the values of ${counted(evicted, "result")}.`,
    discarded.length > 0 && `Discarded ${counted(discarded.length, "lost value")}, to be computed again when read.`,
    some(({ state, release }) => state !== "altered" && release === null) &&
      "A lost value is computed again when it is next read. To accept that, run `bun further verify --discard`.",
    some(({ state, release }) => state !== "altered" && release !== null) &&
      "A resource's release can be read again only while its source still has it: run the resource with --force.\nOtherwise import a bundle that holds it, or give it up with `bun further gc <key> --yes`.",
    some(({ state }) => state === "altered") &&
      "An altered result no longer matches its key. Drop it with `bun further gc <key> --yes`.",
  ].filter((line) => line !== false)
}

function recomputedLines({ recomputed, irreproducible }: VerifyReport): string[] {
  const having = (...outcomes: Recomputed["outcome"][]) =>
    recomputed.filter(({ outcome }) => outcomes.includes(outcome))
  const faulty = having("different", "failed")
  const skipped = having("skipped")
  if (recomputed.length === 0) return ["Nothing to recompute: no stored result was made by the present code."]
  const verdict =
    faulty.length > 0
      ? out.paint("red", `not reproducible: ${printable(irreproducible.join(", "))}`)
      : having("same").length > 0
        ? out.paint("green", "all came out the same")
        : "none could be tried"
  return [
    `Recomputed ${counted(recomputed.length - skipped.length, "result")}: ${verdict}.`,
    ...listed([...faulty, ...skipped].map(({ outcome, label, detail }) => [outcome, label, detail])),
    faulty.some(({ codeChanged }) => codeChanged) &&
      "A cell's code was edited under the same logicVersion, and the edit changes its results: raise the logicVersion.",
    faulty.some(({ codeChanged }) => !codeChanged) &&
      "Look for Math.random, the clock, or a file or opt that changes the result. Use make's `random`, a resource or a spec.",
  ].filter((line) => line !== false)
}
