import { mkdirSync, writeFileSync } from "node:fs"
import { type Contributions, file, type MakeContext } from "@further/cell"
import { FurtherError } from "@further/params"
import { isCommand } from "./command.ts"
import { declaredValues, environmentOf, secretValues } from "./environment.ts"
import { hashesOfEnv, hashOfFile, type Identity, projectFiles } from "./identity.ts"
import { copyIn, writeInputs } from "./inputs.ts"
import { type Ending, type Launch, layoutOf } from "./launch.ts"
import { runLocally } from "./local.ts"
import type { Recipe } from "./options.ts"
import { collect, missingOutputs, refuseLinksOut, unlock } from "./outputs.ts"
import { scriptOf } from "./script.ts"
import { mask, tailOf } from "./streams.ts"

/** Sets up the working folder, runs the command and gathers what it wrote. */
export async function make(recipe: Recipe, context: MakeContext): Promise<Contributions> {
  const keyed = context.constants as Identity
  const root = context.scratch()
  const { work, temp, script, stdout, stderr } = layoutOf(root)
  for (const folder of [work, temp]) mkdirSync(folder)

  // The copies are what runs, so it is they that must match the key.
  const files: Record<string, string> = {}
  for (const [place, source] of projectFiles(recipe, context.dir))
    files[place] = await hashOfFile(copyIn(source, work, place))
  expectAsKeyed("the file", files, keyed.files)
  const declared = declaredValues(recipe)
  expectAsKeyed("the variable", hashesOfEnv(declared), keyed.env)

  await writeInputs(recipe.provided(context), work)
  await writeInputs(typeof recipe.inputs === "function" ? await recipe.inputs(context) : recipe.inputs, work)
  const command = await recipe.command(context)
  if (!isCommand(command)) {
    throw new FurtherError("cell", {
      message: "the `command` function did not return sh`…`",
      hint: "put sh before the template, so that its values are passed as words and never read as shell text",
    })
  }
  writeFileSync(script, scriptOf(command, recipe.programs), { mode: 0o600 })

  const secrets = secretValues(recipe)
  const env = environmentOf(recipe, context, { ...declared, ...secrets })
  const launch: Launch = { root, env, wrapper: recipe.wrapper, signal: context.signal }
  let ending: Ending
  try {
    ending = recipe.image
      ? await (await import("./docker.ts")).runInImage(launch, recipe.image, keyed.image!)
      : await runLocally(launch)
  } finally {
    unlock(root)
  }
  context.signal.throwIfAborted()
  if (recipe.image) refuseLinksOut(recipe.outputs, root)
  for (const stream of [stdout, stderr]) await mask(stream, Object.values(secrets))

  const problem = ending.problem ?? missingOutputs(recipe.outputs, work)
  if (problem === undefined)
    return { ...(await collect(recipe.outputs, work, context.log)), stdout: file(stdout), stderr: file(stderr) }
  const said = (await tailOf(stderr, "stderr")) ?? (await tailOf(stdout, "stdout"))
  throw new FurtherError("cell", { ...problem, message: [problem.message, said].filter(Boolean).join("\n") })
}

function expectAsKeyed(what: string, now: Identity["env"], keyed: Identity["env"]): void {
  const changed = Object.keys({ ...keyed, ...now }).filter((name) => now[name] !== keyed[name])
  if (changed.length === 0) return
  throw new FurtherError("cell", {
    message: `${what} ${changed.join(", ")} is not as it was when this run was planned`,
    hint: "run again; if the cell runs on a worker, give that the same files and variables",
  })
}
