import type { SessionEvent } from "@further/session"
import {
  type Context,
  ROOT_CONTEXT,
  type Span,
  type SpanContext,
  SpanStatusCode,
  type Tracer,
  trace,
} from "@opentelemetry/api"

type EventOf<Type> = Extract<SessionEvent, { type: Type }>
type Instance = EventOf<"started">["instance"]

/** The trace of one run: a span for the run, and beneath it one for each instance. */
export class RunSpans {
  private readonly root: Span
  private readonly parent: Context
  private readonly open = new Map<number, Span>()
  private readonly contexts = new Map<number, SpanContext>()

  constructor(
    private readonly tracer: Tracer,
    { run, cell }: EventOf<"run-started">,
    private readonly onEnd: () => void,
  ) {
    this.root = tracer.startSpan(`run ${cell}`, { attributes: { "further.run": run } }, ROOT_CONTEXT)
    this.parent = trace.setSpan(ROOT_CONTEXT, this.root)
  }

  hear(event: SessionEvent): void {
    switch (event.type) {
      case "waiting":
        this.spanOf(event.instance).addEvent("waiting for another run")
        break
      case "started":
        this.spanOf(event.instance).setAttributes({ "further.reason": event.reason, "further.attempts": event.attempt })
        break
      case "retrying":
        this.spanOf(event.instance).addEvent("retrying", { "exception.message": event.message })
        break
      case "cached":
      case "computed":
      case "failed":
        this.settle(event)
        break
      case "run-finished":
        this.finish(event)
    }
  }

  private spanOf(instance: Instance): Span {
    return this.open.getOrInsertComputed(instance.id, () => {
      const attributes = {
        "further.cell": instance.cell,
        "further.label": instance.label,
        "further.specs": JSON.stringify(instance.toJSON().specs),
      }
      const span = this.tracer.startSpan(instance.cell, { attributes }, this.parent)
      this.contexts.set(instance.id, span.spanContext())
      return span
    })
  }

  private settle(event: EventOf<"cached" | "computed" | "failed">): void {
    const span = this.spanOf(event.instance)
    for (const id of event.dependencies) {
      const context = this.contexts.get(id)
      if (context) span.addLink({ context })
    }
    if (event.type === "failed") {
      const { message, stack } = event.failure
      span.recordException({ message, stack })
      span.setStatus({ code: SpanStatusCode.ERROR, message })
    } else span.setAttribute("further.key", event.key)
    this.open.delete(event.instance.id)
    this.end(span, event.type)
  }

  private finish({ outcome, computed, cached, failed }: EventOf<"run-finished">): void {
    for (const span of this.open.values()) this.end(span, "interrupted")
    this.root.setAttributes({ "further.computed": computed, "further.cached": cached, "further.failed": failed })
    if (outcome === "failed") this.root.setStatus({ code: SpanStatusCode.ERROR })
    this.end(this.root, outcome)
  }

  private end(span: Span, outcome: string): void {
    this.onEnd()
    span.setAttribute("further.outcome", outcome).end()
  }
}
