import { beforeAll, expect, test } from "bun:test"
import { type StoreS3Options, storeS3 } from "@further/framework/store-s3"
import { type ContentHash, sha256, sourceOfChunks } from "@further/memo/internal"
import { bucketAt, freshPrefix, makeBucket, Relay } from "./support/backend-servers.ts"
import { needs } from "./support/needs.ts"
import { refusal } from "./support/rig.ts"
import { Workspace } from "./support/workspace.ts"

const open = (options: StoreS3Options) => storeS3(options).blobs!({ dir: ".", storeDir: ".", readOnly: false })
const hashOf = (content: string | Uint8Array) => sha256(content) as ContentHash
const sourceOf = (text: string) => sourceOfChunks([Buffer.from(text)])

needs(["s3"], "store-s3", ({ s3 }) => {
  beforeAll(() => makeBucket(s3))

  test("a listing goes past one page, and shows only this store's blobs", async () => {
    const options = freshPrefix(s3)
    const [ours, nested] = [await open(options), await open({ ...options, prefix: `/${options.prefix}/nested/` })]
    for (let start = 0; start < 1050; start += 50)
      await Promise.all(Array.from({ length: 50 }, (_, index) => ours.put(hashOf(`${start + index}`), sourceOf("x"))))
    await nested.put(hashOf("nested"), sourceOf("nested"))
    await new Bun.S3Client(options).write(`${options.prefix}/notes.txt`, "not a blob")
    expect(new Set((await Array.fromAsync(ours.list())).map(({ hash }) => hash)).size).toBe(1050)
    expect((await Array.fromAsync(nested.list())).map(({ hash }) => hash)).toEqual([hashOf("nested")])
  }, 120_000)

  test("a large blob goes up in parts and comes down whole, through a connection that breaks", async () => {
    using relay = await Relay.to(s3)
    const options = freshPrefix(s3)
    const blobs = await open({ ...options, endpoint: relay.url })
    const bytes = Buffer.alloc(20e6, "seventeen letters")
    const hash = hashOf(bytes)
    const moved = { client: 0, server: 0 }
    let cuts = 0
    relay.passes = (piece, from) => {
      moved[from] += piece.length
      return moved[from] < 12e6 || moved[from] - piece.length >= 12e6 || !++cuts
    }
    await blobs.put(hash, sourceOfChunks([bytes]))
    expect(hashOf(await new Response(await blobs.get(hash)).bytes())).toBe(hash)
    expect(cuts).toBe(2)
    // It went on from where it was, and did not start again.
    expect(moved.server).toBeLessThan(28e6)
    expect((await new Bun.S3Client(options).stat(`${options.prefix}/${hash.slice(0, 2)}/${hash}`)).etag).toMatch(
      /-3"?$/,
    )
  }, 120_000)

  test("a short outage is ridden out, and a long one is an error after which the store works again", async () => {
    using relay = await Relay.to(s3)
    const options = { ...freshPrefix(s3), endpoint: relay.url }
    const [patient, hasty] = [await open(options), await open({ ...options, retryFor: "300ms" })]
    await patient.put(hashOf("a"), sourceOf("a"))
    relay.down = true
    relay.cut()
    const riding = patient.put(hashOf("b"), sourceOf("b"))
    const { message } = await refusal(hasty.get(hashOf("a")))
    expect(message).toMatch(/^S3 bucket further-test at 127.0.0.1:\d+ is not answering \(\w+\); tried \d+ times/)
    relay.down = false
    await riding
    expect(await new Response(await hasty.get(hashOf("b"))).text()).toBe("b")
  }, 60_000)

  test("wrong keys and a missing bucket are errors, never a missing blob, and show no secret", async () => {
    const cases = {
      "rejected the credentials (SignatureDoesNotMatch)": { secretAccessKey: "hunter2" },
      "rejected the credentials (InvalidAccessKeyId)": { accessKeyId: "hunter2" },
      "does not exist": { bucket: "nonesuch" },
    }
    for (const [trouble, changes] of Object.entries(cases)) {
      const blobs = await open({ ...bucketAt(s3), ...changes })
      const hash = hashOf("a")
      for (const attempt of [
        () => blobs.get(hash),
        () => blobs.put(hash, sourceOf("a")),
        () => Array.fromAsync(blobs.list()),
      ]) {
        const error = await refusal(attempt())
        expect(error.message).toContain(trouble)
        expect(error.message + error.cause).not.toMatch(/hunter2|testsecret/)
      }
    }
    expect(() => storeS3({ ...bucketAt(s3), endpoint: s3.replace("//", "//me:hunter2@") })).toThrow(
      /^(?!.*hunter2).*not a plain URL/s,
    )
  })

  test("keys come from the usual variables", async () => {
    const { prefix, bucket } = freshPrefix(s3)
    using folder = new Workspace({
      "further.config.ts": `import { cell, defineConfig, project } from "@further/framework"
import { storeS3 } from "@further/framework/store-s3"
const big = cell({ name: "big", make: () => ({ text: "x".repeat(20_000) }) })
export default defineConfig({ projects: [project({ name: "p", cells: [big] })], plugins: [storeS3(${JSON.stringify({ bucket, prefix, endpoint: s3 })})] })`,
    })
    const none = { S3_ACCESS_KEY_ID: "", S3_SECRET_ACCESS_KEY: "", AWS_SESSION_TOKEN: "", S3_SESSION_TOKEN: "" }
    const run = (secret: string) =>
      folder.start(["run", "big"], { ...none, AWS_ACCESS_KEY_ID: "test", AWS_SECRET_ACCESS_KEY: secret }).exit
    expect(await run("hunter2")).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^(?!.*hunter2).*rejected the credentials/s),
    })
    expect((await run("testsecret")).code).toBe(0)
    expect(await Array.fromAsync((await open({ ...bucketAt(s3), prefix })).list())).toHaveLength(1)
  }, 60_000)
})
