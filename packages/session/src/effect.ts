import type { Callable } from "@further/cell/internal"
import { FurtherError } from "@further/params/internal"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Queue from "effect/Queue"
import * as Stream from "effect/Stream"
import type { CallOptions } from "./call-options.ts"
import type { SessionEvent } from "./events.ts"
import { openSession, type SessionOptions } from "./open.ts"
import type { Plugin } from "./plugin.ts"
import type { RootOf, Session } from "./session.ts"

export { BlobStoreService, CatalogService, PluginContextService } from "./layers.ts"

/** A session for Effect programs. Interrupting a call cancels it. */
export interface EffectSession {
  readonly session: Session
  call<C extends Callable>(cell: C, options?: CallOptions<C>): Effect.Effect<RootOf<C>, FurtherError>
  sweep<C extends Callable>(cell: C, options?: CallOptions<C>): Effect.Effect<RootOf<C>[], FurtherError>
  readonly events: Stream.Stream<SessionEvent>
}

/** An open session, as a service. */
export class SessionService extends Context.Service<SessionService, EffectSession>()("further/Session") {}

/** Our errors are typed failures; any other is a defect. */
function attempt<Value>(run: (signal: AbortSignal) => Promise<Value>): Effect.Effect<Value, FurtherError> {
  const tried = Effect.tryPromise({ try: run, catch: (thrown) => thrown })
  return Effect.catch(tried, (thrown) => (thrown instanceof FurtherError ? Effect.fail(thrown) : Effect.die(thrown)))
}

/** Opens a session, and closes it when the Layer's scope ends. */
export function sessionLayer(
  options: SessionOptions = {},
  defaults: readonly Plugin[] = [],
): Layer.Layer<SessionService, FurtherError> {
  const opened = Effect.acquireRelease(
    attempt(() => openSession(options, defaults)),
    (session) => Effect.promise(() => session.close()),
  )
  const cancellable = <C extends Callable>(given: CallOptions<C> | undefined, signal: AbortSignal): CallOptions<C> => ({
    ...given,
    signal: given?.signal ? AbortSignal.any([given.signal, signal]) : signal,
  })
  const service = (session: Session): EffectSession => ({
    session,
    call: (cell, given) => attempt((signal) => session.call(cell, cancellable(given, signal))),
    sweep: (cell, given) => attempt((signal) => session.sweep(cell, cancellable(given, signal))),
    events: Stream.callback<SessionEvent>((queue) =>
      Effect.acquireRelease(
        Effect.sync(() => session.on((event) => void Queue.offerUnsafe(queue, event))),
        (stop) => Effect.sync(stop),
      ),
    ),
  })
  return Layer.effect(SessionService, Effect.map(opened, service))
}
