import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { FurtherError } from "@further/params"
import { loadCells, type PluginContext, type WorkOrder } from "@further/session"
import { configForWorkers, withContainers } from "@further/worker"
import { Broker, type Settings } from "./broker.ts"
import { RUNS, RunHost } from "./detached.ts"
import { Intake } from "./intake.ts"
import { queueOf } from "./messages.ts"
import { Station } from "./station.ts"

/** Serves as a worker until it has drained. */
export async function work(settings: Settings, context: PluginContext, order: WorkOrder): Promise<void> {
  const { session, tags, jobs, draining, say } = order
  const configPath = configForWorkers(context, "workers")
  const openPool = session.plugins.findLast(({ executors }) => executors?.processes)?.executors?.processes
  if (!openPool)
    throw new FurtherError("definition", {
      message: "a worker needs the mode `processes`",
      hint: "add execLocal() to `plugins`",
    })
  const wanted = session.definition.cells.map(({ cell }) => cell.tags ?? [])
  const queues = new Set([[], ...wanted.filter((own) => own.every((tag) => tags.includes(tag)))].map(queueOf))
  for (const tag of tags) if (!wanted.flat().includes(tag)) say(`warning: no cell has the tag "${tag}"`)

  await session.write(async ({ content }) => {
    await using cleanup = new AsyncDisposableStack()
    const closing = <Service extends { close(): Promise<void> }>(service: Service) =>
      cleanup.adopt(service, () => service.close())
    const cells = await loadCells(configPath, context.storeDir)
    const broker = closing(await Broker.open(settings, queues.size + 2))
    const tempDir = mkdtempSync(join(tmpdir(), "further-worker-"))
    cleanup.defer(() => rmSync(tempDir, { recursive: true, force: true }))
    const folders = { dir: context.dir, cacheDir: join(context.storeDir, "cache"), tempDir }
    const pool = closing(withContainers(await openPool(context), session.plugins, context))
    const shop = { cells, content, folders, pool, jobs, draining }
    const station = closing(new Station(broker, shop, say))
    const intakes = [
      ...Array.from(queues, (queue) => new Intake(broker, queue, station)),
      new Intake(broker, RUNS, new RunHost(broker, station.mailbox, shop, configPath)),
    ]
    await Promise.all([station.mailbox, ...intakes].map((one) => one.ready()))
    say(
      `listening on ${settings.server}, for ${jobs} at a time${tags.length > 0 ? `, with the tags ${tags.join(", ")}` : ""}`,
    )
    await Promise.all(intakes.map((intake) => intake.run(draining)))
  })
}
