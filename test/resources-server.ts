/** A request as the server saw it. */
export interface Seen {
  readonly method: string
  readonly url: URL
  readonly headers: Headers
  readonly at: number
}

/** A real HTTP server on loopback with one document. Declare it with `await using`. */
export class Origin {
  body = "alpha"
  /** How the document's version is announced. */
  validator: "etag" | "modified" | "none" = "etag"
  /** Answers in place of the document, unless it returns nothing. */
  intercept: ((seen: Seen) => Response | undefined) | undefined
  seen: Seen[] = []
  private readonly versions = new Map<string, number>()
  private readonly server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: (request) => this.answer(request) })
  readonly url: string = `http://127.0.0.1:${this.server.port}/data.csv`

  /** The methods of the requests since this was last asked. */
  methods(): string[] {
    return this.seen.splice(0).map(({ method }) => method)
  }

  private answer({ method, url, headers }: Request): Response {
    const seen = { method, url: new URL(url), headers: new Headers(headers), at: performance.now() }
    this.seen.push(seen)
    const instead = this.intercept?.(seen)
    if (instead) return instead
    const version = this.versions.getOrInsert(this.body, this.versions.size + 1)
    const announced = {
      etag: { etag: `"v${version}"` },
      modified: { "last-modified": new Date(Date.UTC(2020, 0, version)).toUTCString() },
      none: {},
    }
    return new Response(this.body, { headers: announced[this.validator] })
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.server.stop(true)
  }
}
