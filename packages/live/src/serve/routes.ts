import { rmSync } from "node:fs"
import { open } from "node:fs/promises"
import { basename, join } from "node:path"
import { Readable } from "node:stream"
import type { Loop } from "../loop.ts"
import type { Values } from "../types.ts"
import type { Exposure } from "./exposure.ts"
import { fileHeaders, found, Refusal } from "./responses.ts"
import type { GuardedSql } from "./sql.ts"

export interface Context {
  readonly loop: Loop
  readonly exposure: Exposure
  readonly sql: GuardedSql
  readonly tempDir: string
  /** The root was named at the start, so no other may be run. */
  readonly fixed: boolean
}

interface Asked {
  /** What the path has for each `*`. */
  readonly parts: readonly string[]
  readonly query: URL["searchParams"]
  body(): Promise<unknown>
}

/** By method and path. Each gives JSON, or a whole response. */
export type Routes = Readonly<Record<string, (asked: Asked) => unknown>>

function whole(query: URL["searchParams"], name: string, most = Number.MAX_SAFE_INTEGER): number | undefined {
  const text = query.get(name)
  if (text === null) return undefined
  if (/^\d+$/.test(text) && Number(text) <= most) return Number(text)
  throw new Refusal(400, `${name} must be a whole number from 0 to ${most}`)
}

function fieldsOf(body: unknown): Values {
  if (typeof body === "object" && body !== null && !Array.isArray(body)) return body as Values
  throw new Refusal(400, "the body must be a JSON object")
}

export function routesOf({ loop, exposure, sql, tempDir, fixed }: Context): Routes {
  const reader = () => loop.reader.get()
  const moment = () => ({ revision: loop.state.revision, running: loop.state.status === "running" })
  /** A GET shows every PUT before it. */
  const current = () => loop.describes(loop.state.revision).then(() => exposure)
  const set = async (values: Values) => {
    if (loop.specs.length === 0) await current()
    for (const name of Object.keys(values)) exposure.expectWritable(name)
    return { revision: await loop.set(values) }
  }
  return {
    "GET state": () => loop.state,
    "POST reload": () => ({ revision: loop.change(["a reload"], true) }),

    "GET parameters": async () => (await current()).list(),
    "PUT parameters": async ({ body }) => set(fieldsOf(await body())),
    "GET parameters/*": async ({ parts: [name] }) => (await current()).named(name!),
    "PUT parameters/*": async ({ parts: [name], body }) => set({ [name!]: await body() }),
    "DELETE parameters/*": ({ parts: [name] }) => set({ [name!]: undefined }),

    "GET cells": async () => ({ fixed, cells: await (await reader()).ask("cells") }),
    "PUT cell": async ({ body }) => {
      if (fixed) throw new Refusal(403, `this server runs only ${loop.state.cell}; start it without a cell to choose`)
      const [name, cells] = [await body(), await (await reader()).ask("cells")]
      const cell = cells.find((other) => other.name === name)
      return { revision: loop.choose(found(cell, `cell ${JSON.stringify(name)}`).name) }
    },
    "GET graph": async () => {
      if (loop.call.cell !== undefined) return (await reader()).ask("graph", loop.rooted(), moment())
      return (await (await reader()).ask("cells")).map((cell) => ({ ...cell, instances: 0, stored: 0 }))
    },
    "GET graph/*": async ({ parts: [cell], query }) =>
      (await reader()).ask("instances", loop.rooted(), moment(), cell!, {
        offset: whole(query, "offset"),
        limit: whole(query, "limit", 5000),
        sort: query.get("sort") ?? undefined,
        descending: query.get("descending") === "true",
        spread: query.get("spread") === "true",
      }),

    "GET runs": async ({ query }) => (await reader()).ask("runs", whole(query, "limit", 1000) ?? 100),
    "GET runs/*": async ({ parts: [id] }) => found(await (await reader()).ask("runDetail", id!), `run ${id}`),

    "GET results": async ({ query }) => {
      const [limit = 100, before] = [whole(query, "limit", 1000), whole(query, "before")]
      return (await reader()).ask("results", query.get("cell") ?? undefined, limit, before)
    },
    "GET results/*": async ({ parts: [key] }) => found(await (await reader()).ask("result", key!), `result ${key}`),
    "GET results/*/*/preview": async ({ parts: [key, name] }) =>
      found(await (await reader()).ask("preview", key!, name!), `contribution "${name}" of ${key}`),
    "GET results/*/*": async ({ parts: [key, name], query }) => {
      const path = join(tempDir, crypto.randomUUID())
      const [member, format] = [query.get("member") ?? undefined, query.get("format") ?? undefined]
      try {
        const written = await (await reader()).ask("download", { key: key!, name: name!, member, format }, path)
        const extension = found(written, `contribution "${name}" of ${key}`)
        // An open file can still be read once it is deleted.
        const stream = Readable.toWeb((await open(path)).createReadStream()) as unknown as ReadableStream
        return new Response(stream, {
          headers: fileHeaders(basename(member ?? name!), extension, query.has("download")),
        })
      } finally {
        rmSync(path, { force: true })
      }
    },

    "POST sql": async ({ body }) => {
      const { sql: text, values = [] } = fieldsOf(await body())
      if (typeof text !== "string" || !Array.isArray(values))
        throw new Refusal(400, 'the body must be { "sql": "…" }, with any "values" as an array')
      return sql.ask(text, values)
    },
  }
}

export function answer(routes: Routes, request: Request, url: URL): unknown {
  let steps: string[]
  try {
    steps = url.pathname.split("/").slice(2).map(decodeURIComponent)
  } catch {
    throw new Refusal(400, "the path is not well encoded")
  }
  const matching = Object.keys(routes).flatMap((route) => {
    const [method, ...pattern] = route.split(/[ /]/)
    const fits = pattern.length === steps.length && pattern.every((step, at) => step === "*" || step === steps[at])
    return fits ? { route, method, parts: steps.filter((_, at) => pattern[at] === "*") } : []
  })
  const match = matching.find(({ method }) => method === request.method)
  if (!match && matching.length > 0) throw new Refusal(405, `use ${matching.map(({ method }) => method).join(" or ")}`)
  const { route, parts } = found(match, `route ${url.pathname}`)
  const body = () => request.json().catch(() => Promise.reject(new Refusal(400, "the body is not JSON")))
  return routes[route]!({ parts, query: url.searchParams, body })
}
