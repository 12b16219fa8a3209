import { describe, expect, test } from "bun:test"
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { type Cell, defineCell, type ReleaseContext, type Result } from "@further/cell/internal"
import { openRig, type Rig } from "./rig.ts"

const TIMEOUT = 60_000
const VERSIONED = { logicVersion: "1.0.0", onCodeChange: "ignore" } as const

/** A source of the test's own, and a resource that reads it. */
export interface AdapterTrial<Input = unknown, Specs = unknown, Made = unknown> {
  /** Every spec must have a default. */
  readonly cell: Cell<Input, Specs, Made>
  /** Makes the source hold this word, and nothing else. */
  write(word: string): unknown
  /** The word that a result holds. */
  read(result: Result<Specs, Made>): Promise<unknown> | unknown
  /** Takes the data away, or makes the source fail. */
  remove(): unknown
  /** Credentials that the cell was given. */
  readonly secrets?: readonly string[]
  close?(): unknown
}

/** What a test may do around the adapter's own functions. */
interface Hooks {
  checks: number
  meanwhile?: () => unknown
  cacheDir?: string | undefined
}

interface Bench {
  readonly trial: AdapterTrial
  readonly rig: Rig
  readonly cell: Cell
  readonly hooks: Hooks
  readonly dir: string
  /** All that the store's folder holds, as Latin-1. */
  stored(): string
  call(options?: Parameters<Rig["call"]>[1]): Promise<{ word: unknown; release: string }>
}

/**
 * Declares the tests that any adapter must pass. Call it in a file that `bun test` runs. `fresh` is called for each
 * test, with an empty folder that is also the config's folder.
 */
export function adapterSuite<Input, Specs, Made>(
  name: string,
  fresh: (dir: string) => AdapterTrial<Input, Specs, Made> | Promise<AdapterTrial<Input, Specs, Made>>,
): void {
  describe(`${name} as an adapter`, () => {
    for (const [title, check] of Object.entries(CHECKS)) test(title, () => onBench(fresh as never, check), TIMEOUT)
  })
}

// The words are equally long and written without a pause, so that a release made of size and time is caught out.
const CHECKS: Record<string, (bench: Bench) => Promise<void>> = {
  async "unchanged data is not read again, in a later session either"({ rig, call }) {
    const first = await call()
    expect(first.word).toBe("alpha")
    await rig.reopen()
    expect(await call()).toEqual(first)
    expect(rig.lastRan()).toEqual([])
  },

  async "every edit is seen at once"({ trial, call }) {
    const releases = new Set([(await call()).release])
    for (const word of ["bravo", "delta", "gamma"]) {
      await trial.write(word)
      const found = await call()
      expect(found.word).toBe(word)
      releases.add(found.release)
    }
    expect(releases.size).toBe(4)
  },

  async "an old release can be pinned, with the source gone"({ trial, call }) {
    const first = await call()
    await trial.write("bravo")
    const second = await call()
    await trial.remove()
    expect(await call({ freshness: `release:${first.release}` })).toEqual(first)
    expect(await call({ freshness: "present" })).toEqual(second)
  },

  async "data that changes between the check and the read is not stored under the old release"(bench) {
    const { trial, hooks, call } = bench
    let checksBefore = 0
    hooks.meanwhile = () => {
      checksBefore = hooks.checks
      return trial.write("bravo")
    }
    const raced = await call()
    expect(checksBefore).toBe(1)
    const settled = await call()
    expect(settled.word).toBe("bravo")
    // An adapter that can still read the old release may return it.
    expect(raced.word).toBe(raced.release === settled.release ? "bravo" : "alpha")
  },

  async "a source that is gone is a failure, and never fresh"({ trial, call }) {
    await call()
    await trial.remove()
    const outcome = await call().catch(() => "failed")
    expect(outcome).toBe("failed")
  },

  async "the release does not depend on the cache folder"({ hooks, dir, call }) {
    const first = await call()
    hooks.cacheDir = join(dir, ".further/other")
    expect(await call()).toEqual(first)
  },

  async "planning writes nothing to the cache folder"({ rig, cell, hooks, dir }) {
    hooks.cacheDir = join(dir, ".further/other")
    await rig.plan(cell)
    expect({ checks: hooks.checks, wrote: existsSync(hooks.cacheDir) }).toEqual({ checks: 1, wrote: false })
  },

  async "secrets reach neither the store, the events nor an error"({ trial, rig, call, stored }) {
    await call()
    let told = Bun.inspect(rig.events, { depth: 20 })
    await trial.remove()
    told += await call().then(String, (thrown) => Bun.inspect(thrown, { depth: 20 }).replace(/^ *\d+ \|.*$/gm, ""))
    told += JSON.stringify(rig.events, (_, value) => (value instanceof Error ? value.message : value))
    await rig.reopen()
    const all = told + stored()
    expect((trial.secrets ?? []).filter((secret) => all.includes(secret))).toEqual([])
  },
}

async function onBench(fresh: (dir: string) => Promise<AdapterTrial>, check: (bench: Bench) => Promise<void>) {
  await using cleanUp = new AsyncDisposableStack()
  const dir = mkdtempSync(join(tmpdir(), "further-adapter-"))
  cleanUp.defer(() => rmSync(dir, { recursive: true, force: true }))
  const trial = await fresh(dir)
  cleanUp.defer(async () => void (await trial.close?.()))
  await trial.write("alpha")

  const own = trial.cell as Cell
  if (!own.resource) throw new Error(`${own.name} is not a resource`)
  const hooks: Hooks = { checks: 0 }
  let storeDir = ""
  const release = (context: ReleaseContext) => {
    storeDir = dirname(context.cacheDir)
    hooks.checks++
    return own.resource!.release({ ...context, cacheDir: hooks.cacheDir ?? context.cacheDir })
  }
  // A dependency runs after the release is chosen and before `make`, and only in the first call.
  const meanwhile = defineCell({
    name: "meanwhile",
    ...VERSIONED,
    make: async () => ({ done: !!(await hooks.meanwhile?.()) }),
  })
  const resource = { ...own.resource, release, freshness: "latest" as const }
  const cell: Cell = { ...own, ...VERSIONED, requires: { ...own.requires, meanwhile }, resource }
  const rig = cleanUp.use(await openRig({ cells: [cell], dir }))
  const call: Bench["call"] = async (options) => {
    const result = await rig.call(cell, options as never)
    return {
      word: await trial.read(result as never),
      release: result.releases.find((one) => one.cell === `test.${cell.name}`)!.release,
    }
  }
  const stored = () =>
    readdirSync(storeDir, { recursive: true, withFileTypes: true })
      .map((entry) => (entry.isFile() ? readFileSync(join(entry.parentPath, entry.name), "latin1") : ""))
      .join()
  await check({ trial, rig, cell, hooks, dir, stored, call })
}
