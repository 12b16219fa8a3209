import { beforeAll, expect, setDefaultTimeout, test } from "bun:test"
import { range, vary } from "@further/framework"
import { askEngine, testImage } from "./support/image.ts"
import { needs } from "./support/needs.ts"
import { messagesOf, rigOf, unruly } from "./support/unruly.ts"
import { until, type Workspace } from "./support/workspace.ts"

setDefaultTimeout(120_000)

function contained(socketPath: string, container: object): Workspace {
  const more = `
    const outside = cell({ name: "outside", container: false, requires: { step }, make: where })
    const looking = cell({ name: "looking", make: async ({ dir }) => ({
      interfaces: require("fs").readdirSync("/sys/class/net").filter((name) => /^(eth|en)/.test(name)).length,
      written: await Bun.write(dir + "/note", "x").then(() => "yes", ({ code }) => code),
      variable: process.env.FURTHER_TEST_DOCKER ?? "unset",
    }) })`
  const config = `plugins: [execDocker(${JSON.stringify({ socketPath })})]`
  return unruly({ more, names: "outside, looking", project: `container: ${JSON.stringify(container)}`, config })
}

test("a socket where no engine answers is named", async () => {
  using empty = unruly()
  using workspace = contained(empty.path("none.sock"), { image: "any" })
  await using rig = await rigOf(workspace)
  await expect(rig.call("p.step")).rejects.toThrow(/no Docker engine answers at .*none\.sock.*start Docker/s)
})

needs(["docker"], "containers", ({ docker: socket }) => {
  let image: string
  beforeAll(async () => {
    image = await testImage(socket)
  })

  const ask = async (path: string, init?: RequestInit) => (await askEngine(socket, path, init)).json() as Promise<never>
  const containersOf = ({ dir }: Workspace): Promise<{ Id: string }[]> =>
    ask(`/containers/json?all=1&filters=${encodeURIComponent(JSON.stringify({ label: [`further.project=${dir}`] }))}`)

  test("one container serves many jobs within its limits, and is removed", async () => {
    using workspace = contained(socket, { image, memory: "512m", cpus: 0.9 })
    await using rig = await rigOf(workspace, { jobs: 1 })
    const results = await rig.sweep("p.step", { specs: { n: vary(range(1, 20)) } })
    expect(new Set(await Promise.all(results.map((result) => result.get("self")))).size).toBe(1)
    expect(await (await rig.call("p.outside")).get("pid")).toBe(process.pid)
    expect((await rig.call("p.looking")).toJSON().recorded).toEqual({
      interfaces: 0,
      written: "EROFS",
      variable: "unset",
    })
    const [{ Id }, ...others] = (await containersOf(workspace)) as [{ Id: string }]
    expect(others).toEqual([])
    expect<unknown>(await ask(`/containers/${Id}/json`)).toMatchObject({
      HostConfig: { Memory: 512 << 20, NanoCpus: 9e8, NetworkMode: "none" },
    })
    await rig.close()
    expect(await containersOf(workspace)).toEqual([])
  })

  test("a cell that asks for a network is on the engine's default one", async () => {
    using workspace = contained(socket, { image, network: true })
    await using rig = await rigOf(workspace)
    await rig.call("p.step")
    const [{ Id }] = (await containersOf(workspace)) as [{ Id: string }]
    expect<unknown>(await ask(`/containers/${Id}/json`)).toMatchObject({ HostConfig: { NetworkMode: "default" } })
  })

  test("the image's id is identity, and its name is not", async () => {
    const name = `further-test-${crypto.randomUUID()}`
    await askEngine(socket, `/images/${image}/tag?repo=${name}`, { method: "POST" })
    try {
      using first = contained(socket, { image })
      using second = contained(socket, { image: name })
      await using rig = await rigOf(first)
      await rig.call("p.step")
      await rig.reopen({ config: second.path("further.config.ts") })
      expect((await rig.run("p.step")).cached).toBe(1)

      const post = (body: object) => ({
        method: "POST",
        body: JSON.stringify(body),
        headers: { "content-type": "application/json" },
      })
      const { Id } = await ask("/containers/create", post({ Image: image, Cmd: ["true"] }))
      await ask(`/commit?container=${Id}&repo=${name}`, post({}))
      await askEngine(socket, `/containers/${Id}`, { method: "DELETE" })
      expect((await rig.run("p.step")).computed).toBe(1)
      await rig.close()
    } finally {
      await askEngine(socket, `/images/${name}`, { method: "DELETE" })
    }
  })

  test.each([
    ["step", "grow", "its container ran out of memory at the limit of 300m"],
    ["step", "exit", "its container exited with code 3"],
    ["timed", "spin", "timed out after 1s"],
  ])("%s that does %s fails alone", async (name, act, cause) => {
    using workspace = contained(socket, { image, memory: "300m" })
    await using rig = await rigOf(workspace, { jobs: 1 })
    const report = await rig.run(`p.${name}`, { specs: { n: vary(range(1, 40)), at: 20, act }, keepGoing: true })
    expect(messagesOf(report)).toEqual([expect.stringContaining(`20 ${cause}`)])
    expect(report.computed).toBe(39)
    await rig.close()
    expect(await containersOf(workspace)).toEqual([])
  })

  test("the container of a killed run is removed, even while its cell spins", async () => {
    using workspace = contained(socket, { image })
    workspace.write({
      "main.ts": `import { openSession } from "@further/framework"
        const onEvent = ({ type }) => type === "log" && process.kill(process.pid, "SIGKILL")
        await (await openSession({ onEvent })).run("p.step", { specs: { act: "spin" } })`,
    })
    const { child, exit } = workspace.spawn([process.execPath, "main.ts"])
    await exit
    expect(child.signalCode).toBe("SIGKILL")
    await until(async () => (await containersOf(workspace)).length === 0, "the container to go")
  })

  test("a run that is cancelled while its container starts leaves none", async () => {
    using workspace = contained(socket, { image })
    await using rig = await rigOf(workspace)
    const controller = new AbortController()
    const running = rig.run("p.step", { specs: { act: "spin" }, signal: controller.signal })
    await until(async () => (await containersOf(workspace)).length > 0, "a container")
    controller.abort()
    expect((await running).outcome).toBe("interrupted")
    await rig.close()
    expect(await containersOf(workspace)).toEqual([])
  })

  test("what a cell prints goes to stderr", async () => {
    using workspace = contained(socket, { image })
    const { stdout, stderr } = await workspace.further("run", "p.step", "act=print", "--json")
    expect(JSON.parse(stdout).computed).toBe(1)
    expect(stderr).toContain("by console")
    expect(stderr).toContain("by stream")
  })

  test("what keeps a container from starting is named", async () => {
    const cases: [object, string][] = [
      [{ image: "further-absent:1" }, "docker pull further-absent:1"],
      [{ image: "two words" }, "is not the name of an image"],
      [{ image: await testImage(socket, { bun: false }) }, "must have bun on its PATH"],
      [{ image, memory: "plenty" }, 'bad memory "plenty"'],
      [{ image, gpus: 64 }, "cannot run a container"],
    ]
    for (const [container, words] of cases) {
      using workspace = contained(socket, container)
      await using rig = await rigOf(workspace)
      await expect(rig.call("p.step")).rejects.toThrow(words)
      await rig.close()
      expect(await containersOf(workspace)).toEqual([])
    }
  })
})
