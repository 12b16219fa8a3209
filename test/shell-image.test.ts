import { afterAll, beforeAll, expect, test } from "bun:test"
import { cpSync, mkdirSync, symlinkSync } from "node:fs"
import { Readable } from "node:stream"
import { sh, shellCell } from "@further/framework/shell"
import Docker from "dockerode"
import { z } from "zod"
import { needs } from "./support/needs.ts"
import { refusal, rigOf } from "./support/rig.ts"
import { until, Workspace } from "./support/workspace.ts"

needs(["docker"], "an image that holds no Bun", ({ docker: socket }) => {
  const engine = new Docker({ socketPath: socket, host: undefined, protocol: "http" })
  const name = `further-shell-test-${crypto.randomUUID()}`
  const image = { name, socketPath: socket }
  const ids: string[] = []

  async function importImage(edition: string) {
    using folder = new Workspace({ "root/edition": edition, "root/name": name })
    mkdirSync(folder.path("root/bin"))
    cpSync(Bun.which("busybox"), folder.path("root/bin/busybox"), { dereference: true })
    for (const applet of "sh cat ls ln env sleep tr tail".split(" "))
      symlinkSync("busybox", folder.path(`root/bin/${applet}`))
    const tar = Bun.spawnSync(["tar", "-c", "-C", folder.path("root"), "."]).stdout
    await Array.fromAsync(await engine.importImage(Readable.from([tar]), { repo: name }))
    ids.push((await engine.getImage(name).inspect()).Id)
  }
  const containers = async () =>
    (await engine.listContainers({ all: true })).filter(({ ImageID }) => ids.includes(ImageID))
  async function failure(options) {
    const top = shellCell({ name: "top", image, ...options })
    await using rig = await rigOf({ cells: [top] })
    return (await refusal(rig.call(top))).message
  }

  beforeAll(() => importImage("first"), 60_000)
  afterAll(() => Promise.all(ids.map((id) => engine.getImage(id).remove({ force: true }))), 60_000)

  test("runs the command without a network, and its id is identity", async () => {
    const top = shellCell({
      name: "top",
      image,
      specs: { word: z.string().default("it's  $here") },
      inputs: { in: "abc" },
      wrapper: ["env", "WRAPPED=yes"],
      command: ({ specs }) =>
        sh`tr a-z A-Z < in > out; echo ${specs.word} $WRAPPED $(cat /edition) $(ls /sys/class/net/*/ifindex)`,
      outputs: { out: "out" },
    })
    await using rig = await rigOf({ cells: [top] })
    const text = async (output: "stdout" | "out") => (await (await rig.call(top)).get(output)).text()
    expect(await text("stdout")).toBe("it's  $here yes first /sys/class/net/lo/ifindex\n")
    expect([await text("out"), rig.lastRan()]).toEqual(["ABC", []])
    await importImage("second")
    expect(await text("stdout")).toContain("second")
    expect(await containers()).toEqual([])
  }, 120_000)

  test("failures name their cause, and leave no container", async () => {
    using folder = new Workspace({ "host.txt": "not given" })
    expect(await failure({ command: "cat absent | cat" })).toMatch(/exit code 1.*absent/s)
    expect(await failure({ command: "true", programs: ["bun"] })).toContain("the program bun")
    expect(await failure({ command: "true", image: { name: `${name}-absent`, socket } })).toContain("has no image")
    expect(await failure({ command: "true", image: { name, socket: folder.path("none.sock") } })).toContain(
      "cannot reach",
    )
    expect(await failure({ command: "tail /dev/zero", image: { ...image, memory: "16m" } })).toContain(
      "raise image.memory",
    )
    const link = { command: sh`ln -s ${folder.path("host.txt")} out`, outputs: { out: "out" } }
    expect(await failure(link)).toContain("leaves the working folder")
    expect(await failure({ command: "sleep 300", timeout: "2s" })).toMatch(/timed? ?out/)
    await until(async () => (await containers()).length === 0, "the containers to go")
  }, 120_000)

  test("no container outlives a run that is killed", async () => {
    using folder = new Workspace({
      "further.config.ts": `
        import { defineConfig, project } from "@further/framework"
        import { shellCell } from "@further/framework/shell"
        const top = shellCell({ name: "top", image: ${JSON.stringify(image)}, command: "sleep 300 | cat" })
        export default defineConfig({ projects: [project({ name: "p", cells: [top] })] })`,
    })
    const { child, exit } = folder.start(["run", "top"])
    await until(async () => (await containers())[0]?.State === "running", "the container to start")
    child.kill("SIGKILL")
    await exit
    await until(async () => (await containers()).length === 0, "the container to go")
  }, 120_000)
})
