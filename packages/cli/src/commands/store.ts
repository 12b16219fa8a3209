import { existsSync, readdirSync, statSync } from "node:fs"
import { join, resolve } from "node:path"
import { FurtherError, suggest } from "@further/params/internal"
import { openSession, openStore, type Session, type Store } from "@further/session/internal"
import { storeFs } from "@further/store-fs"
import { type CopyReport, copyStore } from "@further/store-share"
import { defineCommand, JSON_FLAG, usageError } from "../command.ts"
import { formatBytes } from "../format.ts"
import { out, printJson } from "../output.ts"
import { drawStatus } from "../status-line.ts"
import { counted } from "./upkeep-words.ts"

const LISTED = 5

export const command = defineCommand({
  usage: "copy [--from <store>] [--to <store>]",
  description: `Adds one store's history to another: results, blobs, runs, logs, releases and pins. It checks each blob against its
hash and leaves the source as it is. If it is cut short, the same command finishes it.
A store is named by the folder of an embedded store, or by a config file whose plugins give it.`,
  examples: ["copy --from .further", "copy --to backup", "copy --to lab.config.ts"],
  mostWords: 1,
  flags: {
    from: { value: "store", help: "the store to read; by default this project's" },
    to: { value: "store", help: "the store to add to; by default this project's" },
    ...JSON_FLAG,
  },
  async run({ words: [action = ""], flags, open }) {
    if (action !== "copy")
      throw usageError(action ? `store cannot "${action}"` : "say what to do", suggest(action, ["copy"], "Its actions"))
    if (flags.from === undefined && flags.to === undefined)
      throw usageError("name the other store", "give --from or --to a store's folder or a config file")
    const onProgress = (copied: CopyReport) => process.stderr.isTTY && drawStatus(`copied ${summaryOf(copied)}`)
    const copied = await withStore(flags.from, true, open, (from) =>
      withStore(flags.to, false, open, (to) => copyStore(from, to, { onProgress })),
    )
    drawStatus("")
    if (flags.json) printJson(copied)
    else out.line(`Copied ${summaryOf(copied)}.`)
    if (copied.damaged.length === 0) return
    const hashes = copied.damaged.slice(0, LISTED).map((hash) => hash.slice(0, 12))
    throw new FurtherError("service", {
      message: `the source has ${counted(copied.damaged.length, "damaged blob")}, left out of the copy: ${hashes.join(", ")}`,
      hint: "all else was copied; `bun further verify` on the source names the results that need them",
    })
  },
})

function summaryOf({ results, runs, blobs, bytes }: CopyReport): string {
  return `${counted(results, "result")}, ${counted(runs, "run")} and ${counted(blobs, "blob")} (${formatBytes(bytes)})`
}

async function withStore<Value>(
  place: string | undefined,
  readOnly: boolean,
  open: () => Promise<Session>,
  use: (store: Store) => Promise<Value>,
): Promise<Value> {
  const lend = (session: Session) => (readOnly ? session.read(use) : session.write(use))
  if (place === undefined) return lend(await open())
  if (place.includes("://"))
    throw usageError("a store is not named by a URL", "put storePg or storeS3 in a config file, and name that file")
  if (/\.[cm]?[jt]s$/.test(place)) {
    await using session = await openSession({ config: place }, [storeFs()])
    return await lend(session)
  }
  const dir = resolve(place)
  const vacant =
    !existsSync(dir) || (statSync(dir).isDirectory() && readdirSync(dir).every((name) => name === ".gitignore"))
  if (!existsSync(join(dir, "catalog.sqlite")) && (readOnly || !vacant)) {
    const hint = `name a folder that holds catalog.sqlite, such as .further${readOnly ? "" : ", a new folder"}, or a config file`
    throw usageError(`there is no store at ${dir}`, hint)
  }
  const store = await openStore([storeFs()], { dir, storeDir: dir, readOnly })
  return use(store).finally(store.close)
}
