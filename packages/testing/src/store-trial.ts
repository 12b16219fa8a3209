import { test } from "bun:test"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { openStore, type Plugin, type Store } from "@further/session/internal"
import { storeFs } from "@further/store-fs"

/** Gives the plugins of a new, empty store. A test opens them several times, with one new folder as `dir`. */
export type FreshStore = () => Plugin | readonly Plugin[] | Promise<Plugin | readonly Plugin[]>

interface Trial<Service> {
  /** Opens the same store once more, as another process would. */
  open(options?: { readOnly: boolean }): Promise<Service>
  /** Closes what `open` gave before the test ends. */
  close(service: Service): Promise<void>
  readonly dir: string
}

/** Declares one test of a suite. */
export type Check<Service> = (title: string, body: (trial: Trial<Service>) => Promise<void>) => void

const TIMEOUT = 120_000

export function checksOf<Part extends "catalog" | "blobs">(part: Part, fresh: FreshStore): Check<Store[Part]> {
  // The embedded store gives only the other part, so a plugin that lacks this one fails.
  const rest = storeFs({ only: part === "catalog" ? "blobs" : "catalog" })
  return (title, body) =>
    test(
      title,
      async () => {
        const plugins = [rest, ...[await fresh()].flat()]
        const dir = mkdtempSync(join(tmpdir(), "further-suite-"))
        const stores = new Map<Store[Part], Store>()
        const open = async ({ readOnly } = { readOnly: false }) => {
          const store = await openStore(plugins, { dir, storeDir: join(dir, ".further"), readOnly })
          stores.set(store[part], store)
          return store[part]
        }
        try {
          await body({ dir, open, close: (service) => stores.get(service)!.close() })
        } finally {
          await Promise.all(stores.values().map((store) => store.close()))
          rmSync(dir, { recursive: true, force: true })
        }
      },
      TIMEOUT,
    )
}

/** Whether an attempt throws or rejects. */
export async function fails(attempt: () => unknown): Promise<boolean> {
  try {
    await attempt()
    return false
  } catch {
    return true
  }
}
