import { afterAll, describe, expect, test } from "bun:test"
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs"
import { cell, codec } from "@further/framework"
import { openRig } from "@further/framework/testing"
import { resultOf } from "@further/framework/upkeep"
import { z } from "zod"
import { configOf } from "./support/live.ts"
import { refusal } from "./support/rig.ts"
import { until, Workspace } from "./support/workspace.ts"

const figures = (ink: string) =>
  configOf(
    `const fig = cell({ name: "fig", specs: { k: z.string().default("1"), j: z.string().default("") }, make: async ({ specs, scratch }) => {
  if (${JSON.stringify(ink)} === "dry") throw new Error("no ink")
  const dir = scratch()
  await Bun.write(dir + "/a.png", ${JSON.stringify(ink)} + specs.k)
  return { png: file(dir + "/a.png"), all: folder(dir), rows: table([{ k: specs.k }]), size: specs.k.length }
} })`,
    "fig",
  )
const textOf = (folder: Workspace, name: string) =>
  existsSync(folder.path(name)) && readFileSync(folder.path(name), "utf8")

describe("by key", () => {
  test("get reads a result or a blob after its cell is gone, and records no run", async () => {
    using folder = new Workspace({ "further.config.ts": figures("red") })
    const [{ key, blobs }] = (await folder.json("run", "fig", "k=7")).results
    folder.write({ "further.config.ts": configOf(`const other = cell({ name: "other", make: () => ({}) })`, "other") })
    const get = (...args) => folder.further("get", ...args)
    expect((await get(key.slice(0, 6), "size")).stdout).toBe("1\n")
    expect((await get(blobs.png.hash.slice(0, 12))).stdout).toBe("red7")
    expect((await get(blobs.all.hash, "a.png")).stdout).toBe("red7")
    await get(key, "all", "--out", "out/{k}")
    expect(textOf(folder, "out/7/a.png")).toBe("red7")
    for (const [args, says] of [
      [[key, "k=8"], "takes no values"],
      [[key, "png", "--force", "other"], "takes no --force"],
      [["0".repeat(20)], "no stored result has a key"],
    ])
      expect(await get(...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(says) })
    expect(await folder.json("runs")).toHaveLength(1)
  }, 60_000)

  class Point {
    constructor(readonly x: number) {}
  }
  const codecOf = (version: string) =>
    codec({ name: "point", version, type: Point, encode: ({ x }) => [x], decode: ([x]) => new Point(x) })
  const made = cell({
    name: "made",
    logicVersion: "1",
    specs: { n: z.bigint().default(5n) },
    make: () => ({ point: new Point(3), bytes: new Uint8Array(50_000) }),
  })

  test("resultOf gives what the call gave, and a changed codec's values as they were stored", async () => {
    await using rig = await openRig({ cells: [made], codecs: [codecOf("1")] })
    const result = await rig.session.call(made)
    const again = await resultOf(rig.session, result.key.slice(0, 8))
    expect([again.toJSON(), again.specs]).toEqual([result.toJSON(), { n: 5n }])
    expect(await again.get("point")).toStrictEqual(new Point(3))
    rmSync(`${rig.session.storeDir}/blobs`, { recursive: true })
    expect((await refusal(again.get("bytes"))).message).toContain("evicted or missing")
    expect((await refusal(again.get("pont"))).message).toContain('no contribution "pont"')
    expect((await refusal(resultOf(rig.session, ""))).message).toContain("is not a key")
    for (const codecs of [[codecOf("2")], []]) {
      await rig.reopen({ codecs })
      expect(await (await resultOf(rig.session, result.key)).get("point")).toEqual([3])
    }
  })

  test("a result that did not persist is refused", async () => {
    const passing = cell({ name: "passing", persist: false, make: () => ({ n: 1 }) })
    await using rig = await openRig({ cells: [passing] })
    const { key } = await rig.session.call(passing)
    expect((await refusal(resultOf(rig.session, key))).message).toContain("no stored values")
  })
})

describe("--out", () => {
  const shared = new Workspace({ "further.config.ts": figures("red") })
  afterAll(() => shared[Symbol.dispose]())
  const get = (...args) => shared.further("get", "fig", ...args)

  test("a sweep gives a file for each result, and no value leaves the folder", async () => {
    const values = ["0.5", "..", "../up", "/root", "a%2Fb", "a/b", "", "é"]
    const { stdout } = await get(
      "png",
      "--vary",
      `k=${values.map((value) => `"${value}"`)}`,
      "--out",
      "figs/{k}/{{x}}.png",
    )
    const steps = ["0.5", "%2E%2E", "%2E.%2Fup", "%2Froot", "a%252Fb", "a%2Fb", "%00", "é"]
    expect(readdirSync(shared.path("figs")).sort()).toEqual(steps.toSorted())
    expect(stdout).toBe(steps.map((step) => `figs/${step}/{x}.png\n`).join(""))
    expect(steps.map((step) => textOf(shared, `figs/${step}/{x}.png`))).toEqual(values.map((value) => `red${value}`))
  })

  test.each([
    ["no/{k}.png", "would both be written to no/1.png"],
    ["no/{k}{j}.png", "would both be written to no/111.png"],
    ["no/{kk}.png", "neither an axis nor a spec"],
    ["no/fig.png", "--out 'out/{k}_{j}.png'"],
  ])("%s is refused before anything is written", async (out, says) => {
    const exit = await get("png", "--vary", "k=1,11", "--vary", "j=1,11", "--out", out)
    expect(exit).toMatchObject({ code: 2, stderr: expect.stringContaining(says) })
    expect(existsSync(shared.path("no"))).toBe(false)
  })

  test("two paths that the disk takes for one are refused", async () => {
    mkdirSync(shared.path("twins/a"), { recursive: true })
    symlinkSync("a", shared.path("twins/b"))
    const exit = await get("png", "--vary", "k=a,b", "--out", "twins/{k}/fig.png")
    expect(exit).toMatchObject({ code: 2, stderr: expect.stringContaining("is the same file as") })
    expect(textOf(shared, "twins/a/fig.png")).toBe("reda")
  })

  test("a watch rewrites its files after each success, and leaves them after a failure", async () => {
    using folder = new Workspace({ "further.config.ts": figures("red") })
    const outs = ["typo={k}.txt", "png=figs/{k}.png", "all/a.png={k}.png"].flatMap((out) => ["--out", out])
    const { child, exit } = folder.start(["watch", "fig", "--vary", "k=1,2", ...outs])
    try {
      await until(() => textOf(folder, "2.png") === "red2")
      folder.write({ "further.config.ts": figures("dry") })
      await until(async () => (await folder.json("runs"))[0].status === "failed")
      expect(textOf(folder, "figs/1.png")).toBe("red1")
      folder.write({ "further.config.ts": figures("blue") })
      await until(() => textOf(folder, "2.png") === "blue2")
    } finally {
      child.kill("SIGINT")
    }
    expect((await exit).stderr).toContain('has no contribution "typo"')
    expect(
      readdirSync(folder.path("figs"))
        .sort()
        .map((name) => textOf(folder, `figs/${name}`)),
    ).toEqual(["blue1", "blue2"])
  }, 60_000)
})
