// The Bun process beside a Dask worker. Frames come in on stdin, and go out on the descriptor that its argument names.

import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { hostname, tmpdir } from "node:os"
import { join } from "node:path"
import { findProbe } from "@further/cluster-kit"
import { execLocal } from "@further/exec-local"
import { FurtherError, messageOf } from "@further/params"
import { loadCells, openSession } from "@further/session"
import { storeFs } from "@further/store-fs"
import { encodeFrame, frameReader, PROTOCOL, withContainers } from "@further/worker"
import { Seal, type StationSettings } from "./letters.ts"
import { type FromPython, Station, type ToPython } from "./station.ts"

type Hello = StationSettings & { readonly type: "hello"; readonly threads: number }

const hello = Promise.withResolvers<Hello>()
let station: Station | undefined

function send(message: ToPython | { type: "ready" } | { type: "unfit"; why: string }): void {
  try {
    writeFileSync(Number(process.argv[2]), encodeFrame([message]))
  } catch (thrown) {
    // The Dask worker has gone, so stdin is about to end.
    if ((thrown as NodeJS.ErrnoException).code !== "EPIPE") throw thrown
  }
}

async function listen(): Promise<void> {
  const feed = frameReader<Hello | FromPython>((message) =>
    message.type === "hello" ? hello.resolve(message) : void station!.receive(message),
  )
  for await (const chunk of Bun.stdin.stream()) feed(chunk)
}

async function serve({ protocol, dir, configPath, storeDir, probe, key, threads }: Hello): Promise<void> {
  if (protocol !== PROTOCOL)
    throw new FurtherError("service", {
      message: `the worker on ${hostname()} has another version of Further than its caller`,
      hint: "install the same version for both",
    })
  const cells = await loadCells(configPath, storeDir)
  await using session = await openSession({ config: configPath, storeDir }, [storeFs()])
  await session.write(async ({ content }) => {
    await findProbe(content, probe)
    const context = { dir, storeDir, configPath, readOnly: false }
    const pool = withContainers(await execLocal().executors!.processes!(context), session.plugins, context)
    const folders = { dir, cacheDir: join(storeDir, "cache"), tempDir: mkdtempSync(join(tmpdir(), "further-dask-")) }
    station = new Station({ seal: new Seal(key), cells, content, folders, pool, threads, send })
    send({ type: "ready" })
    await listening
    await pool.close()
    rmSync(folders.tempDir, { recursive: true, force: true })
  })
}

const listening = listen()
await hello.promise.then(serve).catch((thrown: unknown) => send({ type: "unfit", why: messageOf(thrown) }))
process.exit()
