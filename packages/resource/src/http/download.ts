import { closeSync, mkdirSync, openSync, readdirSync, renameSync, rmSync, statSync } from "node:fs"
import { join } from "node:path"
import type { Checking, Reading } from "../disk/file.ts"
import { hashFile, writeAll } from "../disk/hashing.ts"
import { ReleaseChanged } from "../resource.ts"
import { hasContent, onNetwork, request, type Target } from "./request.ts"
import { hidesIdentity } from "./secrets.ts"

const HASHED = "sha256:"
const SPOOL_LIFE = 3_600_000

/** The release that a response's headers name. */
function validatorOf({ headers }: Response): string | undefined {
  const etag = headers
    .get("etag")
    ?.replace(/^W\//, "")
    .replace(/^"(.*)"$/, "$1")
  if (etag) return `etag:${etag}`
  const modified = Date.parse(headers.get("last-modified") ?? "")
  const now = Date.parse(headers.get("date") ?? "") || Date.now()
  // Last-Modified counts seconds, so it cannot tell a fresh edit from the next one. Dynamic pages always look fresh.
  return now - modified > 1000 ? `modified:${new Date(modified).toISOString().replace(".000", "")}` : undefined
}

/** Hashes a body, and writes it to `path` if there is one. */
async function save(response: Response, target: Target, path: string | undefined): Promise<string> {
  const hasher = new Bun.CryptoHasher("sha256")
  const descriptor = path === undefined ? undefined : openSync(path, "w")
  try {
    for (const reader = response.body?.getReader(); reader; ) {
      const { value } = await onNetwork(reader.read(), target)
      if (!value) break
      hasher.update(value)
      if (descriptor !== undefined) writeAll(descriptor, value)
    }
  } finally {
    if (descriptor !== undefined) closeSync(descriptor)
  }
  return hasher.digest("hex")
}

/** Where a body that was downloaded for its hash waits for `make`, since the next answer may differ already. */
const spoolOf = (cacheDir: string) => join(cacheDir, "http-1")

function openSpool(cacheDir: string): string {
  const spool = spoolOf(cacheDir)
  mkdirSync(spool, { recursive: true })
  for (const name of readdirSync(spool)) {
    const written = statSync(join(spool, name), { throwIfNoEntry: false })?.mtimeMs ?? Date.now()
    if (Date.now() - written > SPOOL_LIFE) rmSync(join(spool, name), { force: true })
  }
  return spool
}

const askHead = (target: Target) =>
  request("HEAD", target, (response) => (hasContent(response) ? validatorOf(response) : undefined))

/** The ETag, or else Last-Modified, or else the hash of the content. */
export async function releaseOfUrl(target: Target, { cacheDir, readOnly }: Checking): Promise<string> {
  const trusted = !hidesIdentity(target.url)
  const quick = trusted ? await askHead(target) : undefined
  if (quick) return quick
  return request("GET", target, async (response) => {
    const named = trusted && validatorOf(response)
    if (named) return named
    const draft = readOnly ? undefined : join(openSpool(cacheDir), crypto.randomUUID())
    try {
      const hash = await save(response, target, draft)
      if (draft) renameSync(draft, join(spoolOf(cacheDir), hash))
      return HASHED + hash
    } finally {
      if (draft) rmSync(draft, { force: true })
    }
  })
}

/** Writes the content to `path`, if it still is the release that was chosen. */
export async function download(target: Target, path: string, { release, cacheDir, signal }: Reading): Promise<void> {
  const hash = release.startsWith(HASHED) ? release.slice(HASHED.length) : undefined
  if (hash) {
    const spooled = join(spoolOf(cacheDir), hash)
    const found = await hashFile(spooled, signal, path).catch(() => undefined)
    rmSync(spooled, { force: true })
    if (found === hash) return
  }
  const same = await request("GET", target, async (response) => {
    if (hash) return (await save(response, target, path)) === hash
    const named = validatorOf(response)
    const comparable = named?.split(":")[0] === release.split(":")[0]
    if (comparable && named !== release) return false
    await save(response, target, path)
    // Some servers name the release only in their answer to HEAD.
    return comparable || (await askHead(target)) === release
  })
  if (!same) throw new ReleaseChanged()
}
