import { chmodSync, existsSync, lstatSync, readdirSync, realpathSync, statSync } from "node:fs"
import { join, relative, sep } from "node:path"
import { type Contributions, file, folder, type MakeContext, record } from "@further/cell"
import { FurtherError, messageOf, type Problem, suggest, validate } from "@further/params"
import { readTable } from "@further/resource"
import { layoutOf } from "./launch.ts"
import { type Output, type Outputs, pathOf } from "./options.ts"

export function missingOutputs(outputs: Outputs, work: string): Problem | undefined {
  for (const [name, output] of Object.entries(outputs)) {
    const path = pathOf(output)
    const stats = statSync(join(work, path.replace(/\/$/, "")), { throwIfNoEntry: false })
    const kind = path.endsWith("/") ? "folder" : "file"
    if (kind === "folder" ? stats?.isDirectory() : stats?.isFile()) continue
    const message = `the command did not write the ${kind} ${path}, its output "${name}"`
    if (stats) return { message, hint: "the path of a folder ends in /, and that of a file does not" }
    return { message, hint: suggest(path, existsSync(work) ? readdirSync(work).sort() : [], "Its folder holds") }
  }
  return undefined
}

export async function collect(outputs: Outputs, work: string, log: MakeContext["log"]): Promise<Contributions> {
  const made: Record<string, unknown> = {}
  for (const [name, output] of Object.entries(outputs)) made[name] = await contributionOf(name, output, work, log)
  return made
}

async function contributionOf(name: string, output: Output, work: string, log: MakeContext["log"]): Promise<unknown> {
  const path = join(work, pathOf(output))
  if (typeof output === "string") return output.endsWith("/") ? folder(path) : file(path)
  if ("table" in output) return readTable(await Bun.file(path).bytes(), { name: output.table, log })
  const refusal = (problem: string, hint: string) =>
    new FurtherError("cell", { message: `${output.json}, the output "${name}", ${problem}`, hint })
  let parsed: unknown
  try {
    parsed = JSON.parse(await Bun.file(path).text(), exactIntegers)
  } catch (thrown) {
    throw refusal(`is not JSON: ${messageOf(thrown)}`, "JSON has no NaN or Infinity: write null, or use a table")
  }
  const checked = output.schema ? validate(output.schema, parsed) : { value: parsed }
  if (checked.issue !== undefined) throw refusal("does not fit its schema", checked.issue)
  return output.record ? record(checked.value) : checked.value
}

/** Python's integers have no limit, and one that a double would round becomes a bigint. */
function exactIntegers(_key: string, value: unknown, context?: { source?: string }): unknown {
  const isRounded = typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source ?? "")
  return isRounded ? BigInt(context!.source!) : value
}

/** A link made in a container would be followed on the host, to a file that the container was never given. */
export function refuseLinksOut(outputs: Outputs, root: string): void {
  const { work, stdout, stderr } = layoutOf(root)
  const inside = realpathSync(root) + sep
  const seen = new Set<string>()
  const check = (path: string): void => {
    if (!existsSync(path)) return
    const real = realpathSync(path)
    if (!real.startsWith(inside)) {
      const message = `the output ${relative(work, path)} is a link that leaves the working folder`
      throw new FurtherError("cell", { message, hint: "copy the file there, with cp -L" })
    }
    if (seen.has(real) || !statSync(real).isDirectory()) return
    seen.add(real)
    for (const member of readdirSync(real)) check(join(path, member))
  }
  for (const path of [stdout, stderr, ...Object.values(outputs).map((output) => join(work, pathOf(output)))])
    check(path)
}

/** A folder that the command left read-only, as unpacking an archive may, could not be deleted. */
export function unlock(folder: string): void {
  const stats = lstatSync(folder, { throwIfNoEntry: false })
  if (!stats?.isDirectory()) return
  if ((stats.mode & 0o700) !== 0o700) chmodSync(folder, stats.mode | 0o700)
  for (const entry of readdirSync(folder, { withFileTypes: true }))
    if (entry.isDirectory()) unlock(join(folder, entry.name))
}
