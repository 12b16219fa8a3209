import { randomBytes } from "node:crypto"
import { mkdtempSync, readFileSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { FurtherError, messageOf } from "@further/params/internal"
import { describe } from "../loop.ts"
import type { Message } from "../types.ts"
import { loopOf, Watch, type WatchOptions } from "../watch.ts"
import { type Access, Exposure } from "./exposure.ts"
import { Guard } from "./guard.ts"
import { ALWAYS, type Asset, found, INERT, PAGE_POLICY, Refusal } from "./responses.ts"
import { answer, routesOf } from "./routes.ts"
import { GuardedSql } from "./sql.ts"

export const SOCKET_PATH = "/api/socket"
export const CLIENT_PATH = "/client.js"

const DEFAULT_PORT = 4747
const MOST_BODY_BYTES = 2 ** 20
const SHORTEST_TOKEN = 16
const STATUS_OF = { usage: 400, definition: 409, cell: 500, service: 503, interrupted: 503 }
const PREFLIGHT = {
  "Access-Control-Allow-Methods": "GET, PUT, POST, DELETE",
  "Access-Control-Allow-Headers": "Authorization, Content-Type",
  "Access-Control-Max-Age": "600",
}

/** The options of a watch, and how to serve it. */
export interface ServeOptions extends WatchOptions {
  /** The root. Without one, clients may choose any cell. */
  readonly cell?: string
  /** By default 4747, or any free one if that is taken. 0 is any free one. */
  readonly port?: number
  /** The address to listen on. `127.0.0.1` by default. */
  readonly host?: string
  /** At least 16 characters. A random one by default. */
  readonly token?: string
  /** The specs that clients see, with `*` for the rest. By default all, and only paths and resources' are read-only. */
  readonly expose?: Readonly<Record<string, Access>>
  /** Other sites that may call the API from a browser, and names under which this server is reached. */
  readonly allowOrigins?: readonly string[]
  /** For each query: 10 seconds and 1024 MB by default. */
  readonly sqlLimits?: { readonly seconds?: number; readonly megabytes?: number }
  /** Gives the files of a page by path, such as `/`. It is called once, on first need. */
  readonly page?: () => Promise<Readonly<Record<string, Asset>>>
}

/** A running server. Declare it with `await using`. */
export interface Server extends AsyncDisposable {
  /** The start URL, with the token. */
  readonly url: string
  readonly token: string
  readonly watch: Watch
  close(): Promise<void>
}

/** Watches a cell, and serves its parameters, its results and the history over HTTP. */
export async function serve(options: ServeOptions = {}): Promise<Server> {
  const { cell, port, host = "127.0.0.1", token: given, expose, allowOrigins = [], sqlLimits, page, ...rest } = options
  const token = given ?? randomBytes(24).toString("base64url")
  if (token.length < SHORTEST_TOKEN)
    throw new FurtherError("usage", `the token is too short: give at least ${SHORTEST_TOKEN} characters`)
  const guard = new Guard(token, host, allowOrigins)
  const loop = loopOf(cell, rest)
  const watch = new Watch(loop)
  const exposure = new Exposure(loop, expose)
  const tempDir = mkdtempSync(join(tmpdir(), "further-serve-"))
  const limits = { seconds: sqlLimits?.seconds ?? 10, megabytes: sqlLimits?.megabytes ?? 1024 }
  const sql = new GuardedSql(loop, join(tempDir, "sql"), limits)
  const routes = routesOf({ loop, exposure, sql, tempDir, fixed: cell !== undefined })
  let assets: ReturnType<NonNullable<typeof page>> | undefined

  async function respond(request: Request, server: Bun.Server<undefined>): Promise<Response | undefined> {
    const url = new URL(request.url)
    if (!/^\/api(\/|$)/.test(url.pathname)) {
      assets ??= Promise.resolve(page?.()).then((files) => ({ ...files, [CLIENT_PATH]: clientScript() }))
      const { type, body } = found((await assets)[url.pathname], `page ${url.pathname}`)
      return new Response(body, { headers: { "Content-Type": type, "Content-Security-Policy": PAGE_POLICY } })
    }
    guard.checkToken(request, url)
    if (url.pathname === SOCKET_PATH) {
      if (server.upgrade(request)) return undefined
      throw new Refusal(426, "open this as a WebSocket")
    }
    const value = await answer(routes, request, url)
    return value instanceof Response ? value : Response.json(value)
  }

  async function fetch(request: Request, server: Bun.Server<undefined>): Promise<Response | undefined> {
    let origin: string | undefined
    let response: Response | undefined
    try {
      origin = guard.checkSite(request)
      // A browser asks this before it will send the token.
      const isPreflight = origin !== undefined && request.method === "OPTIONS"
      response = isPreflight ? new Response(null, { status: 204, headers: PREFLIGHT }) : await respond(request, server)
    } catch (thrown) {
      const status =
        thrown instanceof Refusal ? thrown.status : thrown instanceof FurtherError ? STATUS_OF[thrown.kind] : 500
      response = Response.json({ error: describe(thrown) }, { status })
    }
    if (!response) return undefined
    const { headers } = response
    for (const [name, value] of Object.entries(ALWAYS)) headers.set(name, value)
    if (!headers.has("Content-Security-Policy")) headers.set("Content-Security-Policy", INERT)
    if (origin) headers.set("Access-Control-Allow-Origin", origin)
    return response
  }

  const stateText = () => JSON.stringify({ type: "state", state: loop.state } satisfies Message)
  const parametersText = () => JSON.stringify({ type: "parameters", parameters: exposure.list() } satisfies Message)
  const listen = (port: number) =>
    Bun.serve({
      hostname: host,
      port,
      development: false,
      reusePort: false,
      idleTimeout: 255,
      maxRequestBodySize: MOST_BODY_BYTES,
      fetch,
      websocket: {
        maxPayloadLength: 1024,
        // A client that has fallen behind gets the present state when it connects again.
        closeOnBackpressureLimit: true,
        open(socket) {
          socket.subscribe("changes")
          for (const text of [parametersText(), stateText()]) socket.send(text)
        },
        message() {},
      },
    })
  const release = async () => {
    await watch.close()
    rmSync(tempDir, { recursive: true, force: true })
  }
  let server: Bun.Server<undefined>
  try {
    server = listenOn(port, listen)
  } catch (thrown) {
    await release()
    const message = `cannot listen on ${host}: ${messageOf(thrown)}`
    throw new FurtherError("usage", { message, hint: "choose another --port or --host" })
  }

  const warned = new Set<string>()
  loop.listeners.add((what) => {
    if (what !== "code") server.publish("changes", what === "state" ? stateText() : parametersText())
    for (const name of what === "specs" ? exposure.unknown() : []) {
      if (!warned.has(name)) console.warn(`warning: "${name}" is not exposed, as it is no spec that this call can set`)
      warned.add(name)
    }
  })
  const shown = ["0.0.0.0", "::"].includes(host) ? "localhost" : host.includes(":") ? `[${host}]` : host
  const close = async () => {
    void server.stop(true)
    await release()
  }
  const url = `http://${shown}:${server.port}/?token=${encodeURIComponent(token)}`
  return { url, token, watch, close, [Symbol.asyncDispose]: close }
}

function listenOn<Listening>(port: number | undefined, listen: (port: number) => Listening): Listening {
  try {
    return listen(port ?? DEFAULT_PORT)
  } catch (thrown) {
    if (port !== undefined) throw thrown
    return listen(0)
  }
}

/** The client, for a page that has no bundler. */
function clientScript(): Asset {
  const source = readFileSync(join(import.meta.dir, "../client.ts"))
  return { type: "text/javascript", body: new Bun.Transpiler({ loader: "ts" }).transformSync(source) }
}
