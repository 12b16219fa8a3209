import { beforeAll, describe, expect, test } from "bun:test"
import { GROUPS, layOut } from "../packages/fingerprint/test/edits/index.ts"
import { bun } from "../packages/fingerprint/test/probe.ts"
import { Workspace } from "./support/workspace.ts"

const PROJECT = {
  "further.config.ts": `import { defineConfig, project } from "@further/framework"
    import { subjects } from "./index.ts"
    export default defineConfig({ projects: [project({ name: "p", cells: subjects })] })`,
  "call-all.ts": `import { openSession } from "@further/framework"
    import { subjects } from "./index.ts"
    let ran
    const onEvent = (event) => { ran ||= event.type === "started" }
    await using session = await openSession({ config: "further.config.ts", storeDir: process.argv[2], onEvent })
    const outcomes = []
    for (const subject of subjects) {
      ran = false
      const value = Bun.inspect(await (await session.call(subject)).get("value"))
      outcomes.push({ ran, value })
    }
    console.log(JSON.stringify(outcomes))`,
}

type Outcomes = { ran: boolean; value: string }[]

describe.each(GROUPS.map((edits) => ({ edits })))("an edit to", ({ edits }) => {
  let before: Outcomes
  let after: Outcomes
  let fresh: Outcomes
  let undone: Outcomes

  beforeAll(async () => {
    using workspace = new Workspace({ ...PROJECT, ...layOut(edits, "before") })
    const callAll = (store: string) => bun<Outcomes>(workspace, "call-all.ts", workspace.path(store))
    before = await callAll("store")
    workspace.write(layOut(edits, "after"))
    after = await callAll("store")
    fresh = await callAll("empty-store")
    workspace.write(layOut(edits, "before"))
    undone = await callAll("store")
  }, 240_000)

  for (const [index, { what, reruns, cautious }] of edits.entries()) {
    test(`${what} ${reruns ? "must" : "must not"} rerun the cell`, () => {
      // The table itself is held to the truth: an edit must rerun the cell exactly when it changes the result.
      expect(fresh[index]!.value !== before[index]!.value).toBe(reruns && !cautious)
      expect(after[index]).toEqual({ ran: reruns, value: fresh[index]!.value })
      expect(undone[index]).toEqual({ ran: false, value: before[index]!.value })
    })
  }
})
