// For browsers. It imports only types, so it is also served as it is, at /client.js.

import type * as Api from "./types.ts"

export type * from "./types.ts"

const LONGEST_PAUSE = 5000

/** A request that the server refused. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message)
  }
}

/** What a subscriber may hear. Each connection starts with the parameters and the state as they are. */
export interface Subscriber {
  state?(state: Api.State): void
  parameters?(parameters: readonly Api.Parameter[]): void
  connected?(connected: boolean): void
}

/** The revision of the state that will answer a change. */
export interface Accepted {
  readonly revision: number
}

/** A value, or an axis of them. */
export type Setting<Value> = Value | { readonly $vary: readonly Value[] }

type Query = Readonly<Record<string, string | number | boolean | undefined>>

/** The API of `further serve`. `Parameters` may give the types of the exposed parameters by name. */
export class Client<Parameters = Api.Values> {
  readonly #base: URL
  readonly #token: string

  /** Takes the start URL, with its token. */
  constructor(url: string | URL) {
    this.#base = new URL("api/", url)
    this.#token = new URL(url).searchParams.get("token") ?? ""
  }

  state(): Promise<Api.State> {
    return this.#send("GET", ["state"])
  }

  parameters(): Promise<Api.Parameter[]> {
    return this.#send("GET", ["parameters"])
  }

  /** Changes all of these, or none. */
  set(values: { readonly [Name in keyof Parameters]?: Setting<Parameters[Name]> }): Promise<Accepted> {
    return this.#send("PUT", ["parameters"], {}, values)
  }

  /** Goes back to the default. */
  unset(name: keyof Parameters & string): Promise<Accepted> {
    return this.#send("DELETE", ["parameters", name])
  }

  reload(): Promise<Accepted> {
    return this.#send("POST", ["reload"])
  }

  /** `fixed` says that no other root can be chosen. */
  cells(): Promise<{ fixed: boolean; cells: Api.CellJson[] }> {
    return this.#send("GET", ["cells"])
  }

  choose(cell: string): Promise<Accepted> {
    return this.#send("PUT", ["cell"], {}, cell)
  }

  graph(): Promise<Api.GraphNode[]> {
    return this.#send("GET", ["graph"])
  }

  instances(cell: string, query: Api.InstanceQuery = {}): Promise<Api.InstancePage> {
    return this.#send("GET", ["graph", cell], { ...query })
  }

  result(key: string): Promise<Api.ResultDetail> {
    return this.#send("GET", ["results", key])
  }

  /** A recorded value, data or a table's rows, as JSON. */
  get<Value = unknown>(key: string, name: string): Promise<Value> {
    return this.#send("GET", ["results", key, name], { format: "json" })
  }

  preview(key: string, name: string): Promise<Api.Preview> {
    return this.#send("GET", ["results", key, name, "preview"])
  }

  /** The address of a contribution, for an image or a link. It holds the token. */
  urlOf(key: string, name: string, query: { format?: string; member?: string; download?: true } = {}): string {
    return this.#url(["results", key, name], { ...query, token: this.#token })
  }

  runs(limit?: number): Promise<Api.RunJson[]> {
    return this.#send("GET", ["runs"], { limit })
  }

  run(id: string): Promise<Api.RunDetail> {
    return this.#send("GET", ["runs", id])
  }

  /** `$1`, `$2` … stand for `values`. */
  sql(sql: string, values: readonly unknown[] = []): Promise<Api.Rows> {
    return this.#send("POST", ["sql"], {}, { sql, values })
  }

  /** Hears of changes, and connects again when the connection is lost. Returns the way to stop. */
  subscribe(subscriber: Subscriber): () => void {
    let socket: WebSocket
    let timer: ReturnType<typeof setTimeout> | undefined
    let pause = 0
    const open = () => {
      socket = new WebSocket(this.#url(["socket"], { token: this.#token }).replace(/^http/, "ws"))
      socket.onopen = () => {
        pause = 0
        subscriber.connected?.(true)
      }
      socket.onmessage = ({ data }) => {
        const message: Api.Message = JSON.parse(data)
        if (message.type === "state") subscriber.state?.(message.state)
        else if (message.type === "parameters") subscriber.parameters?.(message.parameters)
      }
      socket.onclose = () => {
        pause = Math.min(2 * pause + 250, LONGEST_PAUSE)
        timer = setTimeout(open, pause)
        subscriber.connected?.(false)
      }
    }
    open()
    return () => {
      clearTimeout(timer)
      socket.onclose = socket.onmessage = null
      socket.close()
    }
  }

  #url(path: readonly string[], query: Query): string {
    const url = new URL(path.map(encodeURIComponent).join("/"), this.#base)
    for (const [name, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(name, `${value}`)
    return url.href
  }

  async #send<Answer>(method: string, path: readonly string[], query: Query = {}, body?: unknown): Promise<Answer> {
    const headers = { Authorization: `Bearer ${this.#token}` }
    const response = await fetch(this.#url(path, query), { method, headers, body: JSON.stringify(body) })
    if (response.ok) return response.json() as Promise<Answer>
    const { error } = (await response.json().catch(() => ({ error: response.statusText }))) as { error: string }
    throw new ApiError(response.status, error)
  }
}
