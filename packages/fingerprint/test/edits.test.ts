import { beforeAll, describe, expect, test } from "bun:test"
import { Workspace } from "../../../test/support/workspace.ts"
import type { Fingerprint } from "../src/index.ts"
import { GROUPS, layOut } from "./edits/index.ts"
import { probe } from "./probe.ts"

describe.each(GROUPS.map((edits) => ({ edits })))("an edit to", ({ edits }) => {
  let before: Fingerprint[]
  let after: Fingerprint[]
  let elsewhere: Fingerprint[]

  beforeAll(async () => {
    using workspace = new Workspace(layOut(edits, "before"))
    using other = new Workspace(layOut(edits, "after"))
    before = (await probe(workspace)).prints
    workspace.write(layOut(edits, "after"))
    after = (await probe(workspace)).prints
    elsewhere = (await probe(other)).prints
  }, 120_000)

  for (const [index, { what, reruns }] of edits.entries()) {
    test(`${what} ${reruns ? "changes" : "keeps"} the fingerprint`, () => {
      if (reruns) expect(after[index]!.hash).not.toBe(before[index]!.hash)
      else expect(after[index]).toEqual(before[index]!)
      expect(elsewhere[index]).toEqual(after[index]!)
    })
  }
})
