import { tmpdir } from "node:os"
import type { Release, StoredFolder } from "@further/cell/internal"
import {
  BlobLost,
  type BlobReader,
  blobsOf,
  type Catalog,
  type Content,
  isHash,
  type LogicKey,
  loadBlob,
  type ResultRow,
  Scratch,
} from "@further/memo/internal"
import {
  type Codec,
  type Codecs,
  codecsIn,
  decode,
  FurtherError,
  NO_CODECS,
  showInstance,
  suggest,
} from "@further/params/internal"
import type { RootResult, Session } from "@further/session/internal"
import { allRows, rowWithKey, short } from "./rows.ts"
import { isKey } from "./targets.ts"

type Values = Readonly<Record<string, unknown>>

/** With fewer digits, the start of a hash could well be that of some key too. */
const SHORTEST_HASH = 12

let copies: Scratch | undefined

/** Where files that were got by key lie until the process ends. */
function scratch(): Scratch {
  if (!copies) process.once("exit", () => copies?.dispose())
  copies ??= new Scratch(tmpdir)
  return copies
}

/** The stored result with this key, or the start of it, whatever the code is now. It computes and changes nothing. */
export async function resultOf(session: Session, key: string): Promise<RootResult> {
  if (!isKey(session, key)) {
    const hint = "give 4 to 64 of its digits, as `run --json` and `why` show them"
    throw new FurtherError("usage", { message: `"${key}" is not a key`, hint })
  }
  const [row, codecs] = await session.inspect(async (view) => {
    const { catalog } = view.content
    const found = (await rowWithWholeKey(catalog, key)) ?? (await rowWithKey(catalog, key))
    return [found, codecsFor(found, view.codecsOf(found.cell.split(".")[0]!))] as const
  })
  const { cell, specs, recorded, increment } = row
  const releases = row.releases ?? "[]"
  const label = `${showInstance(cell, specs)} (${short(row.key)})`
  if (recorded === null) {
    const message = `${label} has no stored values, since its cell did not persist`
    throw new FurtherError("usage", { message, hint: "name the cell instead, which computes them" })
  }

  const withContent = <Value>(use: (content: Content) => Promise<Value>) =>
    session
      .read(({ content }) => use(content))
      .catch((thrown: unknown) => {
        if (!(thrown instanceof BlobLost)) throw thrown
        throw new FurtherError("service", {
          message: `a value of ${label} is ${thrown.state === "missing" ? "evicted or missing" : thrown.state}`,
          hint: "name the cell instead, with the code that made it, or import a bundle that holds it",
        })
      })
  const reader: BlobReader = {
    read: (address) => withContent((content) => content.read(address)),
    readToFile: (address, path) => withContent((content) => content.readToFile(address, path)),
  }
  return {
    key: row.key,
    specs: decode(specs, { codecs }) as Values,
    axes: {},
    releases: decode(releases, { codecs }) as Release[],
    increment: increment ?? undefined,
    async get(name) {
      const [values, blobs] = [decode(recorded, { codecs }) as Values, blobsOf(row)]
      if (Object.hasOwn(values, name)) return values[name]
      if (!Object.hasOwn(blobs, name)) {
        const hint = suggest(name, Object.keys({ ...values, ...blobs }), "Its contributions")
        throw new FurtherError("usage", { message: `${label} has no contribution "${name}"`, hint })
      }
      const load = (from: BlobReader) => loadBlob(name, blobs[name]!, from, codecs, scratch())
      if (blobs[name]!.type !== "folder") return load(reader)
      // Each read opens the store, which is too much for every file of a folder.
      const saveTo = (path: string) =>
        withContent(async (content) => ((await load(content)) as StoredFolder).saveTo(path))
      return Object.assign((await load(reader)) as StoredFolder, { saveTo })
    },
    toJSON: () => ({
      ...{ cell, key: row.key, specs: JSON.parse(specs), axes: {}, recorded: JSON.parse(recorded) },
      ...{ blobs: blobsOf(row), releases: JSON.parse(releases), ...(increment !== null && { increment }) },
    }),
  }
}

/** Unlike a search by the start of a key, this also finds an upstream's results. */
async function rowWithWholeKey(catalog: Catalog, key: string): Promise<ResultRow | undefined> {
  return isHash(key) ? (await catalog.lookup([key as LogicKey]))[0] : undefined
}

/** A codec that is gone, untrusted or changed may not read this row. Its values come as the data that was stored. */
function codecsFor(row: ResultRow, present: Codecs): Codecs {
  const inBlobs = Object.values(blobsOf(row)).flatMap(({ codecs = [] }) => codecs)
  const used = new Set([...codecsIn(`${row.specs}${row.recorded}${row.releases}`), ...inBlobs])
  const asStored = { decode: (data: unknown) => data } as Codec
  return {
    ...NO_CODECS,
    named(name) {
      try {
        const codec = present.named(name)
        return used.has(present.storedAs(codec)) ? codec : asStored
      } catch (thrown) {
        if (thrown instanceof FurtherError) return asStored
        throw thrown
      }
    },
  }
}

/** A result that contributes the blob whose hash starts so, unless a key does. It may read the whole catalog. */
export async function holderOfBlob(
  session: Session,
  prefix: string,
): Promise<{ key: string; name: string } | undefined> {
  if (prefix.length < SHORTEST_HASH) return undefined
  return session.read(async ({ catalog }) => {
    if ((await rowWithWholeKey(catalog, prefix)) || (await catalog.scan({ keyPrefix: prefix, limit: 1 })).length > 0)
      return undefined
    for await (const row of allRows(catalog)) {
      if (!row.blobs?.includes(prefix)) continue
      for (const [name, { hash }] of Object.entries(blobsOf(row)))
        if (hash.startsWith(prefix)) return { key: row.key, name }
    }
  })
}
