import { FurtherError } from "@further/params/internal"

/** All that is needed to ask for a URL. Errors name only `shown`. */
export interface Target {
  readonly url: string
  readonly shown: string
  readonly headers: Readonly<Record<string, string>>
  readonly attempts: number
  readonly signal: AbortSignal
}

const MOST_REDIRECTS = 10
const FIRST_WAIT = 200
const LONGEST_WAIT = 120_000
const TRANSIENT = [408, 425, 429, 500, 502, 503, 504]

/** A failure that may pass. */
class Transient extends Error {
  constructor(
    message: string,
    readonly wait?: number,
  ) {
    super(message)
  }
}

/** Runs a network operation. What `fetch` throws can hold the whole URL, so only its code is kept. */
export async function onNetwork<Value>(operation: Promise<Value>, { signal }: Target): Promise<Value> {
  try {
    return await operation
  } catch (thrown) {
    signal.throwIfAborted()
    const { code, name } = thrown as NodeJS.ErrnoException
    throw new Transient(`could not be read (${typeof code === "string" ? code : name})`)
  }
}

/** Sends a request and hands its response to `use`. Both are tried again after a failure that may pass. */
export async function request<Value>(
  method: "GET" | "HEAD",
  target: Target,
  use: (response: Response) => Promise<Value> | Value,
): Promise<Value> {
  for (let attempt = 1; ; attempt++) {
    // Aborting is what ends a download whose body is not wanted.
    const done = new AbortController()
    try {
      const response = await follow(method, target, AbortSignal.any([target.signal, done.signal]))
      // Many servers fail on HEAD alone, so the caller turns to GET unless it is told to wait.
      if (TRANSIENT.includes(response.status) && (method === "GET" || response.headers.has("retry-after")))
        throw new Transient(`answered ${statusOf(response)}`, waitAskedBy(response))
      if (method === "GET" && !hasContent(response)) throw refusal(response, target)
      return await use(response)
    } catch (thrown) {
      if (!(thrown instanceof Transient)) throw thrown
      const wait = thrown.wait ?? Math.min(FIRST_WAIT * 2 ** (attempt - 1), LONGEST_WAIT)
      if (attempt < target.attempts && wait <= LONGEST_WAIT) await sleep(wait, target.signal)
      else throw givenUp(thrown, target, attempt)
    } finally {
      done.abort()
    }
  }
}

/** 202 and 206 are successes too, but their bodies are not the data. */
export const hasContent = ({ status }: Response): boolean => status === 200 || status === 203 || status === 204

const statusOf = ({ status, statusText }: Response) => `${status} ${statusText}`.trim()

function givenUp({ message, wait = 0 }: Transient, { shown }: Target, attempts: number): FurtherError {
  const more =
    wait > LONGEST_WAIT
      ? `and asks for a wait of ${Math.ceil(wait / 1000)} s`
      : `after ${attempts} attempt${attempts > 1 ? "s" : ""}`
  const hint = "run again later, or use a stored release with --freshness present"
  return new FurtherError("service", { message: `${shown} ${message}, ${more}`, hint })
}

function refusal(response: Response, { shown }: Target): FurtherError {
  const denied = response.status === 401 || response.status === 403
  const hint = denied ? "give valid credentials in its `headers` or `query`" : "check the URL"
  return new FurtherError("service", { message: `${shown} answered ${statusOf(response)}`, hint })
}

function waitAskedBy({ headers }: Response): number | undefined {
  const asked = headers.get("retry-after")?.trim() ?? ""
  const now = Date.parse(headers.get("date") ?? "") || Date.now()
  const wait = /^\d+(\.\d+)?$/.test(asked) ? Number(asked) * 1000 : Date.parse(asked) - now
  return Number.isNaN(wait) ? undefined : Math.max(wait, 0)
}

async function sleep(milliseconds: number, signal: AbortSignal): Promise<void> {
  const { setTimeout } = await import("node:timers/promises")
  await setTimeout(milliseconds, undefined, { signal }).catch(() => signal.throwIfAborted())
}

/** `fetch` would pass a header such as X-Api-Key on to whatever host a redirect names. */
async function follow(method: string, target: Target, signal: AbortSignal): Promise<Response> {
  let url = new URL(target.url)
  const { origin } = url
  const own = headersOf(target, url)
  for (let hops = 0; hops <= MOST_REDIRECTS; hops++) {
    const headers = new Headers(url.origin === origin ? own : {})
    // A compressed answer often has another ETag than the answer to HEAD.
    if (!headers.has("accept-encoding")) headers.set("accept-encoding", "identity")
    if (!headers.has("cache-control")) headers.set("cache-control", "no-cache")
    const bare = url.origin + url.pathname + url.search
    const response = await onNetwork(fetch(bare, { method, headers, signal, redirect: "manual" }), target)
    const location = [301, 302, 303, 307, 308].includes(response.status) && response.headers.get("location")
    const next = location ? URL.parse(location, bare) : null
    if (!next || !["https:", url.protocol].includes(next.protocol)) return response
    url = next
  }
  throw new FurtherError("service", { message: `${target.shown} redirects without end`, hint: "check the URL" })
}

function headersOf(target: Target, { username, password }: URL): Headers {
  const headers = new Headers()
  if (username || password) {
    const bytes = `${username}:${password}`.replace(/%([\da-f]{2})/gi, (_, hex) =>
      String.fromCharCode(Number.parseInt(hex, 16)),
    )
    headers.set("authorization", `Basic ${btoa(bytes)}`)
  }
  for (const [name, value] of Object.entries(target.headers)) {
    try {
      headers.set(name, value)
    } catch {
      const hint = "look for a line break or a letter outside ASCII in it"
      throw new FurtherError("usage", { message: `the header "${name}" cannot be sent to ${target.shown}`, hint })
    }
  }
  return headers
}
