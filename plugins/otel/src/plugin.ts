import { type Duration, FurtherError, readDuration } from "@further/params"
import { definePlugin, type Plugin } from "@further/session"
import type { Tracing } from "./tracing.ts"

/** Where spans go. What is left out is read from the standard `OTEL_EXPORTER_OTLP_*` variables. */
export interface OtelOptions {
  /** The base URL of an OTLP/HTTP receiver, such as `http://localhost:4318`. */
  readonly endpoint?: string
  /** Sent with each request, and never stored or shown. */
  readonly headers?: Readonly<Record<string, string>>
  /** `OTEL_SERVICE_NAME` by default, or else `further`. */
  readonly serviceName?: string
  /** The longest that a request may take, and that closing a session waits; 3 seconds by default. */
  readonly timeout?: Duration
}

const PEERS = ["api", "exporter-trace-otlp-http", "resources", "sdk-trace"].map((name) => `@opentelemetry/${name}`)

/** Sends a trace for each run over OTLP, with a span for each instance that links to those of its dependencies. */
export function otel({ endpoint, headers, serviceName, timeout = "3s" }: OtelOptions = {}): Plugin {
  expectPeers()
  checkHeaders(headers)
  const url = endpoint === undefined ? undefined : tracesUrl(endpoint)
  const settings = { url, headers, serviceName, timeout: readDuration(timeout) }
  let tracing: Tracing | undefined
  return definePlugin({
    name: "otel",
    onEvent(event) {
      // Workers and looks load the config too, and have no use for the libraries.
      if (event.type === "run-started")
        tracing ??= new (require("./tracing.ts") as typeof import("./tracing.ts")).Tracing(settings)
      tracing?.hear(event)
    },
    close: () => tracing?.flush(),
  })
}

function expectPeers(): void {
  const absent = PEERS.filter((name) => {
    try {
      return !Bun.resolveSync(name, import.meta.dir)
    } catch {
      return true
    }
  })
  if (absent.length === 0) return
  const hint = `run \`bun add ${absent.join(" ")}\``
  throw new FurtherError("definition", { message: "tracing needs packages that are not installed", hint })
}

function tracesUrl(endpoint: string): string {
  const url = URL.parse(endpoint)
  if (url?.protocol !== "http:" && url?.protocol !== "https:") {
    const hint = "write it like http://localhost:4318"
    throw new FurtherError("definition", { message: "the endpoint of otel is not an http or https URL", hint })
  }
  url.pathname = url.pathname.replace(/(\/v1\/traces)?\/?$/, "/v1/traces")
  return url.href
}

function checkHeaders(headers: OtelOptions["headers"] = {}): void {
  for (const [name, value] of Object.entries(headers)) {
    if (typeof value === "string" && /^[\t\x20-\x7e]*$/.test(value)) continue
    const hint = "give one line of ASCII text; if it comes from a variable, see that it is set"
    throw new FurtherError("definition", { message: `the header "${name}" of otel has a bad value`, hint })
  }
}
