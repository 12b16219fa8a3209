import { FurtherError } from "@further/params"
import { type Compiled, compile, type SeedSource } from "./compile.ts"
import type { LeafRecord } from "./records.ts"
import type { Sink } from "./sink.ts"
import type { Step } from "./step.ts"
import { type Ports, walk } from "./walk.ts"
import { checkSeeds, wire } from "./wiring.ts"

/** Steps that are wired and in order. Made by `pipeline`. */
export interface Pipeline<Seeds, Products> {
  /** Runs every combination of variants in this process, storing nothing. */
  run<Value, Given extends Seeds = Seeds>(options: {
    /** The values of the ports that no step produces. */
    readonly seeds?: Given
    /** Gets every port at a leaf, and returns the value of its record. */
    readonly sink: (ports: Given & Products) => Value
  }): Promise<LeafRecord<Awaited<Value>>[]>

  /** Makes ordinary cells that give the same records. */
  compile<Value>(options: {
    /** Names the root cell, and starts the names of the others. */
    readonly name: string
    /** Plain data, or a cell's contribution given by `from`. */
    readonly seeds?: { readonly [Port in keyof Seeds]: Seeds[Port] | SeedSource }
    readonly sink: Sink<Seeds & Products, Value>
  }): Compiled<Awaited<Value>>
}

type Merged<Union> = (Union extends unknown ? (one: Union) => void : never) extends (all: infer All) => void
  ? All
  : never
type Side<S extends Step, Name extends "needs" | "gives"> = Merged<NonNullable<S["~types"]>[Name]>

/** Wires steps by the names of their ports. Their order does not matter. */
export function pipeline<S extends Step>(
  steps: readonly S[],
): Pipeline<Omit<Side<S, "needs">, keyof Side<S, "gives">>, Side<S, "gives">> {
  const ordered = wire(steps)
  const check = (seeds: Ports, sink: unknown) => {
    checkSeeds(ordered, Object.keys(seeds))
    if (typeof sink !== "function")
      throw new FurtherError("definition", { message: "the sweep has no sink", hint: "add sink: (ports) => value" })
  }
  return {
    async run({ seeds = {}, sink }: { seeds?: Ports; sink: Sink<Ports, unknown> }) {
      check(seeds, sink)
      return walk(ordered, seeds, sink)
    },
    compile({ name, seeds = {}, sink }: { name: string; seeds?: Ports; sink: Sink<Ports, unknown> }) {
      check(seeds, sink)
      if (!sink.site) {
        const hint = "wrap it: sink: sink((ports) => value)"
        throw new FurtherError("definition", { message: `the sink of "${name}" is a bare function`, hint })
      }
      return compile(ordered, { name, seeds, sink })
    },
  } as never
}
