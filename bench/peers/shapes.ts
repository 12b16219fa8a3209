// The work that every contender does. `further/<shape>.config.ts` defines each, and the others follow it.

export const STATES = ["cold", "cached", "changed"] as const
export type State = (typeof STATES)[number]

export type Params = Readonly<Record<string, number>>

export interface Shape {
  /** The cell that Further is asked for. */
  readonly root: string
  readonly params: Params
  /** The one parameter that the changed state sets anew. */
  readonly change: Params
  readonly instances: number
  /** How many instances the change makes necessary. */
  readonly affected: number
}

/** How many numbers the Collatz paths from 1 to `count` pass through. */
function collatzNumbers(count: number): number {
  const seen = new Set([1])
  for (let start = 2; start <= count; start++)
    for (let n = start; !seen.has(n); n = n % 2 === 0 ? n / 2 : 3 * n + 1) seen.add(n)
  return seen.size
}

/** The shapes, with each one's size divided by `shrink`. */
export function shapes(shrink = 1) {
  const size = (full: number) => 2 * Math.ceil(full / shrink / 2)
  const squares = size(20_000)
  const depth = size(1000)
  const layers = size(50)
  const prefixes = size(10)
  const starts = size(500)
  return {
    sweep: {
      root: "total",
      params: { count: squares, offset: 0 },
      change: { offset: 1 },
      instances: squares + 1,
      affected: 1,
    },
    chain: {
      root: "link",
      params: { depth, bumpAt: 0 },
      change: { bumpAt: depth / 2 + 1 },
      instances: depth,
      affected: depth / 2,
    },
    diamonds: {
      root: "total",
      params: { layers, bumpAt: 0 },
      change: { bumpAt: layers / 2 + 1 },
      instances: 20 * layers + 1,
      affected: 10 * layers + 1,
    },
    grid: {
      root: "total",
      params: { count: prefixes, first: 1 },
      change: { first: 2 },
      instances: 111 * prefixes + 1,
      affected: 111 + 1,
    },
    recursion: {
      root: "total",
      params: { count: starts },
      change: { count: 1.5 * starts },
      instances: collatzNumbers(starts) + 1,
      affected: collatzNumbers(1.5 * starts) - collatzNumbers(starts) + 1,
    },
    tables: {
      root: "total",
      params: { rows: size(1_000_000), factor: 2 },
      change: { factor: 3 },
      instances: 8 + 8 + 1,
      affected: 8 + 1,
    },
  } satisfies Record<string, Shape>
}

export type ShapeName = keyof ReturnType<typeof shapes>

/** What a contender is given in a state, and how many instances it must then compute. */
export function taskOf(shape: Shape, state: State): { params: Params; computed: number } {
  if (state === "changed") return { params: { ...shape.params, ...shape.change }, computed: shape.affected }
  return { params: shape.params, computed: state === "cold" ? shape.instances : 0 }
}
