// Bun collects only once as much has been allocated as is alive, which doubles the memory of a large call.
// So the code that makes most garbage says so here.

/** In bytes. */
const COLLECT_AFTER = 48 * 2 ** 20
/** A smaller heap is left to grow as Bun sees fit. */
const LARGE_HEAP = 800 * 2 ** 20
const MOST_GROWTH = 1.1

let littered = 0
let alive = 0

/** Notes about this many bytes of small, short-lived objects. */
export function litter(bytes: number): void {
  littered += bytes
  if (littered < COLLECT_AFTER) return
  littered = 0
  collect(0)
}

/** Call it before allocating this many bytes at once, so that they take the place of garbage. */
export function makeRoom(bytes: number): void {
  if (bytes > COLLECT_AFTER) collect(bytes)
}

/** Collects the young objects, and all the others if a large heap has grown, or is about to. */
function collect(coming: number): void {
  const { edenGC, gcAndSweep } = require("bun:jsc") as typeof import("bun:jsc")
  const heap = edenGC()
  alive = Math.min(alive, heap)
  if (heap + coming < LARGE_HEAP || heap + coming / 2 < alive * MOST_GROWTH) return
  // Long texts live outside the heap, and can use only what is given back to the system.
  alive = coming > 0 ? (Bun.gc(true) as unknown as number) : gcAndSweep()
}

/** The texts joined in one piece. `+` would keep the parts, or a cell twice the size, for as long as the text lives. */
export function flat(...texts: string[]): string {
  return texts.join("")
}

const RENEW_AFTER = 256

/**
 * A Map that many entries pass through. In Bun a Map's outgrown table points to its successor, so one that has lived
 * through a collection keeps every later entry alive until the whole heap is collected. Copying now and then cuts that chain.
 */
export class BusyMap<Key, Value> {
  private map = new Map<Key, Value>()
  private deleted = 0

  get size(): number {
    return this.map.size
  }

  get(key: Key): Value | undefined {
    return this.map.get(key)
  }

  set(key: Key, value: Value): void {
    this.map.set(key, value)
  }

  getOrInsert(key: Key, value: Value): Value {
    return this.map.getOrInsert(key, value)
  }

  delete(key: Key): void {
    if (!this.map.delete(key) || ++this.deleted < RENEW_AFTER + 8 * this.map.size) return
    this.map = new Map(this.map)
    this.deleted = 0
  }

  values(): Value[] {
    return [...this.map.values()]
  }
}
