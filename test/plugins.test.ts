import { expect, test } from "bun:test"
import { cell, definePlugin, openSession, project } from "@further/framework"
import { BlobStoreService, PluginContextService, SessionService, sessionLayer } from "@further/framework/effect"
import { performJob } from "@further/framework/plugin"
import { storeFs } from "@further/framework/store-fs"
import { openRig } from "@further/framework/testing"
import { Effect, Fiber, Layer, Stream } from "effect"
import { best, refusal } from "./support/rig.ts"
import { Workspace } from "./support/workspace.ts"

const big = cell({ name: "big", make: () => ({ bytes: new Uint8Array(50_000) }) })

test("a plugin may give a service as a Layer, whose scope is the store's", async () => {
  const [kept, story] = [new Map(), []]
  const blobs = {
    put: async (hash, source) => void kept.set(hash, await new Response(source.stream()).blob()),
    get: async (hash) => kept.get(hash),
    close: async () => {},
  }
  const opening = Effect.gen(function* () {
    story.push(`read-only: ${(yield* PluginContextService).readOnly}`)
    yield* Effect.addFinalizer(() => Effect.sync(() => story.push("closed")))
    return blobs
  })
  const rig = await openRig({
    cells: [big],
    plugins: [definePlugin({ name: "memory", layer: Layer.effect(BlobStoreService, opening) })],
  })
  expect([(await (await rig.call(big)).get("bytes")).length, kept.size]).toEqual([50_000, 1])
  await rig.close()
  expect(story).toEqual(["read-only: false", "closed"])
})

test("a Layer that fails names its plugin", async () => {
  await using rig = await openRig({
    cells: [big],
    plugins: [{ name: "faraway", layer: Layer.effect(BlobStoreService, Effect.fail(new Error("no route"))) }],
  })
  expect((await refusal(rig.call(big))).message).toBe("plugin faraway could not start: no route")
})

test("a plugin may add a mode, which gives the same keys, and may listen to events", async () => {
  const [jobs, types] = [[], []]
  const executor = {
    sharesThread: true,
    run: (job, host) => jobs.push(job.cell) && performJob(job, host),
    close: async () => {},
  }
  await using rig = await openRig({
    cells: [best],
    plugins: [{ name: "traced", executors: { traced: () => executor }, onEvent: ({ type }) => types.push(type) }],
  })
  const { key } = await rig.call("clean", { mode: "traced" })
  expect([jobs, types]).toEqual([["test.clean"], ["run-started", "queued", "started", "computed", "run-finished"]])
  expect((await rig.call("clean")).key).toBe(key)
})

test("a misspelt field of a plugin is refused", () => {
  expect(() => definePlugin({ name: "mine", blob: () => {} })).toThrow('did you mean "blobs"?')
})

test("an Effect program gets a session as a Layer, with typed failures and a stream of events", async () => {
  using folder = new Workspace()
  const broken = cell({ name: "broken", make: () => Effect.fail(new Error("no luck")) })
  const program = Effect.gen(function* () {
    const session = yield* SessionService
    const heard = yield* Effect.forkChild(
      Stream.runCollect(Stream.takeUntil(session.events, ({ type }) => type === "run-finished")),
    )
    yield* Effect.sleep(20)
    const { key } = yield* session.call(big)
    const failure = yield* Effect.catchTag(session.call(broken), "FurtherError", ({ kind }) => Effect.succeed(kind))
    return { key, failure, computed: (yield* Fiber.join(heard)).find(({ type }) => type === "computed").key }
  })
  const layer = sessionLayer({ dir: folder.dir, projects: [project({ name: "p", cells: [big, broken] })] })
  const { key, failure, computed } = await Effect.runPromise(Effect.provide(program, layer))
  expect([computed, failure]).toEqual([key, "cell"])
})

test("with the store elsewhere, the local folder is still kept out of git", async () => {
  using folder = new Workspace()
  const projects = [project({ name: "p", cells: [big] })]
  await using session = await openSession({ dir: folder.dir, projects, plugins: [storeFs({ dir: "elsewhere" })] })
  await session.call(big)
  expect(await Bun.file(folder.path(".further/.gitignore")).text()).toBe("*\n")
})
