import type { Spec } from "../host/protocol.ts"
import type { Loop } from "../loop.ts"
import type { Parameter } from "../types.ts"
import { found, Refusal } from "./responses.ts"

export type Access = "read" | "write"

/** Which specs may be seen, and which changed. */
export class Exposure {
  constructor(
    private readonly loop: Loop,
    private readonly listed: Readonly<Record<string, Access>> | undefined,
  ) {}

  list(): Parameter[] {
    return this.loop.specs.flatMap((spec) => this.parameterOf(spec) ?? [])
  }

  named(name: string): Parameter {
    const spec = this.loop.specs.find(({ names }) => names.includes(name))
    return found(spec && this.parameterOf(spec), `exposed parameter "${name}"`)
  }

  expectWritable(name: string): void {
    if (!this.named(name).writable) throw new Refusal(403, `${name} is read-only; serve with --expose ${name}`)
  }

  /** The names that were listed, and are no spec of the call. */
  unknown(): string[] {
    const known = new Set(this.loop.specs.flatMap(({ names }) => names))
    return Object.keys(this.listed ?? {}).filter((name) => name !== "*" && !known.has(name))
  }

  private parameterOf({ names, reachesOut, ...shown }: Spec): Parameter | undefined {
    const listed = this.listed ?? { "*": "write" }
    const name = names.find((other) => Object.hasOwn(listed, other))
    const access = listed[name ?? "*"]
    // Whoever could set a path or a URL could read any file, so that takes naming it.
    return access && { ...shown, writable: access === "write" && (name !== undefined || !reachesOut) }
  }
}
