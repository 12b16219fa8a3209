import type { State, Watch } from "../../packages/live/src/index.ts"
import { until } from "./workspace.ts"

/** A config of the project `p`. */
export function configOf(source: string, cells: string): string {
  return `import { cell, defineConfig, file, fileResource, folder, folderResource, httpResource, project, rand, range, table, vary } from "@further/framework"
import { z } from "zod"
${source}
export default defineConfig({ projects: [project({ name: "p", cells: [${cells}] })] })
`
}

/** Waits until the watch has settled on a state like this. */
export async function settlesOn(watching: Watch, holds: (state: State) => unknown): Promise<State> {
  await until(() => watching.state.status !== "running" && holds(watching.state)).catch(() => {
    throw new Error(`the watch stayed at ${JSON.stringify(watching.state)}`)
  })
  return watching.state
}

export const gives = (value: unknown) => (state: State) =>
  state.status === "succeeded" && state.results[0]!.recorded.value === value

export const computedIn = ({ activity }: State): string[] =>
  Object.keys(activity)
    .filter((cell) => activity[cell]!.computed > 0)
    .sort()
