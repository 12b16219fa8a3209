import { expect, test } from "bun:test"
import { cell, definePlugin, dyn, vary } from "@further/framework"
import { openRig } from "@further/framework/testing"
import { z } from "zod"

const leaf = cell({ name: "leaf", specs: { n: z.number() }, make: ({ specs }) => ({ n: specs.n }) })
const top = cell({
  name: "top",
  specs: { fails: z.boolean().default(false) },
  requires: { fixed: leaf, asked: leaf },
  calls: () => ({ fixed: { n: vary([1, 2]) }, asked: { n: dyn() } }),
  make: async ({ specs, deps }) => {
    if (specs.fails) throw new Error("no")
    await deps.asked({ n: 2 })
    return { n: await (await deps.asked({ n: 3 })).get("n") }
  },
})

test("the events that end an instance name its dependencies, each once", async () => {
  await using rig = await openRig({ cells: [top] })
  const ofTop = (type) => rig.events.find((event) => event.type === type && event.instance.cell === "test.top")
  const beneath = (type) =>
    ofTop(type).dependencies.map((id) => rig.events.find(({ instance }) => instance?.id === id).instance.specs.n)

  await rig.call(top)
  expect(beneath("computed")).toEqual([1, 2, 3])
  await rig.call(top)
  expect(ofTop("cached").dependencies).toHaveLength(3)
  await rig.run(top, { specs: { fails: true } })
  expect(beneath("failed")).toEqual([1, 2])
})

test("closing a session waits for each plugin's close, once", async () => {
  const story = []
  const close = async () => {
    await Bun.sleep(5)
    story.push("closed")
  }
  const rig = await openRig({ cells: [leaf], plugins: [definePlugin({ name: "slow", close })] })
  await rig.call(leaf, { specs: { n: 1 } })
  expect(story).toEqual([])
  await rig.close()
  await rig.close()
  expect(story).toEqual(["closed"])
})
