import type { SessionEvent } from "@further/session"
import type { Tracer } from "@opentelemetry/api"
import { OTLPTraceExporter } from "@opentelemetry/exporter-trace-otlp-http"
import { defaultResource, detectResources, envDetector, resourceFromAttributes } from "@opentelemetry/resources"
import { BatchSpanProcessor, type SpanExporter, TracerProvider } from "@opentelemetry/sdk-trace"
import { RunSpans } from "./run-spans.ts"

interface Settings {
  readonly url: string | undefined
  readonly headers: Readonly<Record<string, string>> | undefined
  readonly serviceName: string | undefined
  readonly timeout: number
}

const BATCH = 512
/** A cached run reports its instances in one burst, during which nothing can be sent. */
const MOST_BATCHES = 256
const MOST_LINKS = 10_000
const SUCCESS = 0

/** Turns events into spans and sends them. It has a provider of its own, and leaves the global one to the application. */
export class Tracing {
  private readonly provider: TracerProvider
  private readonly tracer: Tracer
  private readonly exporter: OTLPTraceExporter
  private readonly runs = new Map<string, RunSpans>()
  private readonly timeout: number
  private unsent = 0
  private trouble: string | undefined

  constructor({ url, headers, serviceName, timeout }: Settings) {
    this.timeout = timeout
    this.exporter = new OTLPTraceExporter({ url, headers, timeoutMillis: timeout, concurrencyLimit: 2 * MOST_BATCHES })
    const counting: SpanExporter = {
      export: (spans, done) =>
        this.exporter.export(spans, ({ code, error }) => {
          if (code === SUCCESS) this.unsent -= spans.length
          // A message might repeat a header or the URL.
          else this.trouble = String((error as { code?: unknown } | undefined)?.code ?? "no answer, or a busy receiver")
          // A failure would cut short the wait for the other batches.
          done({ code: SUCCESS })
        }),
      shutdown: () => this.exporter.shutdown(),
    }
    this.provider = new TracerProvider({
      resource: defaultResource()
        .merge(resourceFromAttributes({ "service.name": "further" }))
        .merge(detectResources({ detectors: [envDetector] }))
        .merge(serviceName === undefined ? null : resourceFromAttributes({ "service.name": serviceName })),
      spanLimits: { linkCountLimit: MOST_LINKS, attributeValueLengthLimit: 4096 },
      spanProcessors: [
        new BatchSpanProcessor({
          exporter: counting,
          maxExportBatchSize: BATCH,
          maxQueueSize: BATCH * MOST_BATCHES,
          scheduledDelayMillis: 1000,
        }),
      ],
    })
    this.tracer = this.provider.getTracer("@further/otel")
  }

  hear(event: SessionEvent): void {
    if (event.type === "run-started") this.runs.set(event.run, new RunSpans(this.tracer, event, () => this.unsent++))
    else this.runs.get(event.run)?.hear(event)
    if (event.type === "run-finished") this.runs.delete(event.run)
  }

  /** Sends what is left, within the timeout, and warns of all that did not arrive. It never rejects. */
  async flush(): Promise<void> {
    const { promise: late, resolve } = Promise.withResolvers<void>()
    const timer = setTimeout(resolve, this.timeout)
    await Promise.race([Promise.allSettled([this.provider.forceFlush(), this.exporter.forceFlush()]), late])
    clearTimeout(timer)
    if (this.unsent > 0) {
      const cause = this.trouble ?? "too slow a receiver"
      console.warn(`warning: ${this.unsent} spans were not sent (${cause}); check the endpoint and headers of otel`)
    }
    this.unsent = 0
    this.trouble = undefined
  }
}
