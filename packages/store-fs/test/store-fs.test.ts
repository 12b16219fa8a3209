import { Database } from "bun:sqlite"
import { expect, onTestFinished, test } from "bun:test"
import { chmodSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { type ContentHash, sha256, sourceOfChunks } from "@further/memo/internal"
import { openStore } from "@further/session/internal"
import { keyOf, result } from "../../testing/src/catalog-suite-rows.ts"
import { storeFs } from "../src/index.ts"

function freshDir(): string {
  const parent = mkdtempSync(join(tmpdir(), "further-store-"))
  onTestFinished(() => rmSync(parent, { recursive: true, force: true }))
  return join(parent, "odd ?#% name")
}

async function open(dir: string, readOnly = false) {
  const store = await openStore([storeFs()], { dir, storeDir: dir, readOnly })
  return { ...store, [Symbol.asyncDispose]: store.close }
}

async function filled(): Promise<string> {
  const dir = freshDir()
  await using store = await open(dir)
  await store.catalog.commit({ results: [result(1)] })
  return dir
}

function contentsOf(dir: string): Record<string, string> {
  const names = readdirSync(dir, { recursive: true }) as string[]
  return Object.fromEntries(
    names.map((name) => [name, statSync(join(dir, name)).isFile() ? sha256(readFileSync(join(dir, name))) : ""]),
  )
}

/** Runs code in another process, where `catalog` and `blobs` are open. */
async function inProcess(dir: string, code: string, { readOnly = false, first = "", wrapper = [] as string[] } = {}) {
  const script = `import { storeFs } from ${JSON.stringify(join(import.meta.dir, "../src/index.ts"))}
    import { keyOf, result } from ${JSON.stringify(join(import.meta.dir, "../../testing/src/catalog-suite-rows.ts"))}
    const context = ${JSON.stringify({ dir, storeDir: dir, readOnly })}
    ${first}
    try {
      const [catalog, blobs] = [storeFs().catalog(context), storeFs().blobs(context)]
      ${code}
      await catalog.close()
    } catch (thrown) { console.log(thrown.message) }`
  const child = Bun.spawn([...wrapper, process.execPath, "-e", script], { stdout: "pipe", stderr: "inherit" })
  return (await child.stdout.text()).trim()
}

test("the folder keeps itself out of git, and a blob is on disk before put gives way", async () => {
  const dir = freshDir()
  await using store = await open(dir)
  const hash = sha256("bytes") as ContentHash
  const putting = store.blobs.put(hash, sourceOfChunks([Buffer.from("bytes")]))
  expect(readFileSync(join(dir, "blobs", hash.slice(0, 2), hash), "utf8")).toBe("bytes")
  expect(readFileSync(join(dir, ".gitignore"), "utf8")).toBe("*\n")
  await putting
  await expect(store.blobs.get("../catalog.sqlite" as ContentHash)).rejects.toThrow("is not the hash of a blob")
})

test("looking creates and changes nothing", async () => {
  const absent = freshDir()
  await (await open(absent, true)).close()
  expect(existsSync(absent)).toBe(false)

  const dir = await filled()
  const before = contentsOf(dir)
  {
    await using store = await open(dir, true)
    expect(await store.catalog.counts()).toEqual({ "p.a": 1 })
  }
  expect(contentsOf(dir)).toEqual(before)
})

test("looking sees what a killed process committed, and leaves its log alone", async () => {
  const dir = await filled()
  await inProcess(dir, `await catalog.commit({ results: [result(2)] }); process.kill(process.pid, "SIGKILL")`)
  const { "catalog.sqlite-shm": _, ...before } = contentsOf(dir)
  {
    await using store = await open(dir, true)
    expect(await store.catalog.lookup([keyOf(2)])).toEqual([result(2)])
  }
  expect(contentsOf(dir)).toMatchObject(before)
})

test("a store of a newer format is refused untouched", async () => {
  const dir = await filled()
  {
    using database = new Database(join(dir, "catalog.sqlite"))
    database.run("pragma user_version = 2")
  }
  const before = contentsOf(dir)
  for (const readOnly of [false, true])
    await expect(open(dir, readOnly)).rejects.toThrow(/has format 2.*\n.*upgrade Further/)
  expect(contentsOf(dir)).toEqual(before)
})

test("a damaged catalog, another program's, and a file in the folder's place are each named", async () => {
  const dir = await filled()
  const path = join(dir, "catalog.sqlite")
  const whole = readFileSync(path)
  for (const bytes of [Buffer.alloc(9000, "junk"), whole.subarray(0, 5000)]) {
    writeFileSync(path, bytes)
    await expect(open(dir)).rejects.toThrow("has a damaged catalog.sqlite")
  }
  rmSync(path)
  {
    using database = new Database(path)
    database.run("create table books (title)")
  }
  await expect(open(dir)).rejects.toThrow("belongs to another program")
  await expect(open(join(dir, ".gitignore"))).rejects.toThrow("cannot be opened or written")
})

test("a store that may not be written can be read, and says so on a write", async () => {
  const dir = await filled()
  chmodSync(join(dir, ".."), 0o755)
  chmodSync(join(dir, "catalog.sqlite"), 0o444)
  chmodSync(dir, 0o555)
  // Permissions do not hold for root.
  const first = "if (process.getuid() === 0) process.setuid(65534)"
  const read = await inProcess(dir, "console.log(await catalog.head())", { first, readOnly: true })
  const written = await inProcess(dir, "await catalog.commit({ results: [result(2)] })", { first })
  chmodSync(dir, 0o755)
  expect(read).toBe("1")
  expect(written).toContain("cannot be opened or written")
})

test("when the disk is full a commit fails whole, and the same catalog goes on", async () => {
  const dir = await filled()
  const code = `await catalog.claim("r", ["a"])
    const results = Array.from({ length: 9000 }, (_, index) => result(index + 2))
    await catalog.commit({ results }).catch((thrown) => console.log(thrown.message))
    await blobs.put(keyOf(1), { size: 3e6, chunks: [new Uint8Array(3e6)] }).catch((thrown) => console.log(thrown.message))
    await catalog.releaseAll("r")
    console.log(await catalog.claim("other", ["a"]))`
  const said = await inProcess(dir, code, { wrapper: ["bash", "-c", 'trap "" XFSZ; ulimit -f 500; exec "$@"', "bash"] })
  expect(said.match(/has no room left/g)).toHaveLength(2)
  expect(said).toEndWith("[]")
  await using store = await open(dir)
  expect([await store.catalog.counts(), await Array.fromAsync(store.blobs.list())]).toEqual([{ "p.a": 1 }, []])
})

test("processes that create, write, read and close one store at once never find it locked", async () => {
  const dir = freshDir()
  const first = `await Bun.sleep(${Date.now() + 1500} - Date.now())`
  const code = (who: number) => `await catalog.close()
    for (let round = 0; round < 25; round++) {
      const [writer, reader] = [false, true].map((readOnly) => storeFs().catalog({ ...context, readOnly }))
      await writer.claim("run ${who}", ["lease " + round])
      await writer.commit({ results: [result("${who} " + round)] })
      await writer.close()
      await reader.head()
      await reader.close()
    }`
  expect(await Promise.all([0, 1, 2, 3, 4, 5].map((who) => inProcess(dir, code(who), { first })))).toEqual(
    Array(6).fill(""),
  )
  await using store = await open(dir)
  expect(await store.catalog.counts()).toEqual({ "p.a": 150 })
}, 120_000)

test("a copy of a store in use has no live holders", async () => {
  const [dir, copy] = [await filled(), freshDir()]
  await using store = await open(dir)
  await store.catalog.claim("r", ["a"])
  await inProcess(dir, `require("node:fs").cpSync(context.dir, ${JSON.stringify(copy)}, { recursive: true })`)
  await using copied = await open(copy)
  expect(await copied.catalog.claim("other", ["a"])).toEqual([])
})

test("what a run asks does not load drizzle", async () => {
  const loaded = `console.log(Object.keys(require.cache).some((path) => path.includes("drizzle")))`
  const code = `await catalog.claim("r", ["a"]); await catalog.commit({ results: [result(1)] })
    await catalog.scan({ cell: "p.a", limit: 1 }); await catalog.read("runs"); await catalog.head()
    ${loaded}; await catalog.counts(); ${loaded}`
  expect(await inProcess(freshDir(), code)).toBe("false\ntrue")
})
