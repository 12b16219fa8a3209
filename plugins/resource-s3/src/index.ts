import { open as openFile } from "node:fs/promises"
import { join } from "node:path"
import { type Cell, type FileContribution, type FolderContribution, type Freshness, file, folder } from "@further/cell"
import { FurtherError, schemaOf } from "@further/params"
import { defineAdapter, ReleaseChanged, type ResourceOptions } from "@further/resource"
import { Bucket, type S3Object, type S3Options } from "@further/store-kit/s3"

/** The endpoint and the keys say only how to get there, so they are neither stored nor part of a result's identity. */
export interface S3SourceOptions extends ResourceOptions, Omit<S3Options, "bucket"> {
  /** The default of the spec `bucket`. */
  readonly bucket?: string
}

/** What `s3Resource` takes. */
export interface S3ResourceOptions extends S3SourceOptions {
  /** The default of the spec `key`. */
  readonly key?: string
  /** By default the ETag, which an upload of the same bytes usually keeps. A version id changes with every upload. */
  readonly releaseBy?: "etag" | "versionId"
}

/** What `s3FolderResource` takes. */
export interface S3FolderResourceOptions extends S3SourceOptions {
  /** The default of the spec `prefix`: a folder in the bucket, or `""` for all of it. */
  readonly prefix?: string
}

type S3Cell<Specs, Made> = Cell<Specs & { freshness: Freshness }, Specs, Made>

const DOWNLOADS_AT_ONCE = 8
const VERSIONED = { logicVersion: "1.0.0", onCodeChange: "ignore" } as const

const text = (what: string, least: number) =>
  schemaOf<string>((value) => {
    if (typeof value !== "string" || value.length < least) throw new Error(`expected ${what}`)
    return value
  })
const BUCKET = text("the name of a bucket", 1)

/** A resource that contributes one object as a `file`. Its release is the object's ETag or version id. */
export function s3Resource(
  options: S3ResourceOptions,
): S3Cell<{ bucket: string; key: string }, { file: FileContribution }> {
  const { releaseBy = "etag", ...source } = options
  if (releaseBy !== "etag" && releaseBy !== "versionId") {
    const message = `${options.name} has the bad releaseBy ${JSON.stringify(releaseBy)}`
    throw new FurtherError("definition", { message, hint: 'give "etag" or "versionId"' })
  }
  const { open, rest } = parted(source)
  return defineAdapter({
    ...VERSIONED,
    specs: { bucket: BUCKET, key: text("the key of an object", 1) },
    async release({ specs }) {
      const bucket = open(specs.bucket)
      const object = await bucket.head(specs.key)
      if (!object)
        throw new FurtherError("cell", {
          message: `${bucket.name} has no object "${specs.key}"`,
          hint: "check the key",
        })
      // S3 calls the version of an object "null" while the bucket keeps none.
      if (object[releaseBy] && object[releaseBy] !== "null") return `${releaseBy}:${object[releaseBy]}`
      const hint =
        releaseBy === "etag" ? 'try releaseBy: "versionId"' : "turn on the bucket's versioning, or leave out releaseBy"
      throw new FurtherError("cell", { message: `${bucket.name} gives "${specs.key}" no ${releaseBy}`, hint })
    },
    async make({ specs, scratch, signal }) {
      const path = join(scratch(), `object${/(\.\w{1,12}){1,2}$/.exec(specs.key)?.[0] ?? ""}`)
      await download(open(specs.bucket), specs.key, path, signal)
      return { file: file(path) }
    },
  })(rest)
}

/** A resource that contributes the objects under a prefix as a `folder`. Its release covers their keys and ETags. */
export function s3FolderResource(
  options: S3FolderResourceOptions,
): S3Cell<{ bucket: string; prefix: string }, { folder: FolderContribution }> {
  const { open, rest } = parted(options)
  return defineAdapter({
    ...VERSIONED,
    specs: { bucket: BUCKET, prefix: text("a prefix", 0) },
    release: async ({ specs }) => releaseOf(await membersOf(open(specs.bucket), specs.prefix)),
    async make({ specs, release, scratch, signal, progress }) {
      const bucket = open(specs.bucket)
      const members = await membersOf(bucket, specs.prefix)
      if (releaseOf(members) !== release) throw new ReleaseChanged()
      // Keys are anyone's text, so the files are numbered and never named after them.
      const root = scratch()
      const paths = members.map((_, index) => join(root, `${index}`))
      let [next, done] = [0, 0]
      const downloadSome = async () => {
        for (let index = next++; index < members.length; index = next++) {
          await download(bucket, members[index]!.key, paths[index]!, signal)
          progress(++done, members.length)
        }
      }
      const downloads = Array.from({ length: DOWNLOADS_AT_ONCE }, () => downloadSome().finally(() => (next = Infinity)))
      await Promise.allSettled(downloads)
      await Promise.all(downloads)
      return { folder: folder(Object.fromEntries(members.map(({ name }, index) => [name, paths[index]!]))) }
    },
  })(rest)
}

function parted<Options extends S3SourceOptions>(options: Options) {
  const { endpoint, region, accessKeyId, secretAccessKey, sessionToken, virtualHostedStyle, retryFor, ...rest } =
    options
  const way = { endpoint, region, accessKeyId, secretAccessKey, sessionToken, virtualHostedStyle, retryFor }
  const buckets = new Map<string, Bucket>()
  return { rest, open: (bucket: string) => buckets.getOrInsertComputed(bucket, () => new Bucket({ ...way, bucket })) }
}

async function membersOf(bucket: Bucket, given: string): Promise<(S3Object & { name: string })[]> {
  const prefix = given === "" || given.endsWith("/") ? given : `${given}/`
  // Consoles make an empty object whose key ends in "/" to stand for a folder.
  const objects = (await Array.fromAsync(bucket.list(prefix))).filter(({ key, size }) => size > 0 || !key.endsWith("/"))
  if (objects.length === 0)
    throw new FurtherError("cell", {
      message: `${bucket.name} has no objects under "${prefix}"`,
      hint: "check the prefix",
    })
  const members = objects.map((object) => ({ ...object, name: object.key.slice(prefix.length) }))
  return members.sort((a, b) => (a.name < b.name ? -1 : 1))
}

function releaseOf(members: readonly (S3Object & { name: string })[]): string {
  const listing = JSON.stringify(members.map(({ name, size, etag, modifiedAt }) => [name, size, etag || modifiedAt]))
  return `listing:${Bun.SHA256.hash(listing, "hex")}`
}

async function download(bucket: Bucket, key: string, path: string, signal: AbortSignal): Promise<void> {
  const body = await bucket.read(key)
  if (!body) throw new ReleaseChanged()
  await using target = await openFile(path, "w")
  for await (const chunk of body) {
    signal.throwIfAborted()
    await target.appendFile(chunk)
  }
}
