import { callSite } from "./site.ts"

/** A function of a leaf's ports, whose code Further can tell from the rest of the pipeline. Made by `sink`. */
export interface Sink<Ports, Value> {
  (ports: Ports): Value
  /** Holds the stack at the definition, from which its source is found. */
  readonly site: Error
}

/** Marks the sink of a compiled pipeline, so that its results last until its own code or its ports change. */
export function sink<Ports, Value>(evaluate: (ports: Ports) => Value): Sink<Ports, Value> {
  return Object.assign((ports: Ports) => evaluate(ports), { site: callSite() })
}
