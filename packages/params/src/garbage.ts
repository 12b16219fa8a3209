// Bun collects only once as much has been allocated as is alive, which doubles the memory of a large call, and it is slow
// to count large buffers. So the code that makes most garbage says so here.

/** In bytes. */
const MOST_SMALL = 48 * 2 ** 20
const MOST_LARGE = 128 * 2 ** 20
/** A smaller heap is left to grow as Bun sees fit. */
const LARGE_HEAP = 400 * 2 ** 20
const MOST_GROWTH = 1.2
/** Collecting the whole heap for the sake of buffers may take this share of the time. */
const SHARE_OF_TIME = 0.1

let small = 0
let large = 0
let alive = 0
let notBefore = 0

/** Notes about this many bytes of small, short-lived objects. */
export function litter(bytes: number): void {
  small += bytes
  if (small < MOST_SMALL) return
  small = 0
  const heap = (require("bun:jsc") as typeof import("bun:jsc")).edenGC()
  if (heap > Math.max(LARGE_HEAP, alive * MOST_GROWTH)) alive = Bun.gc(true) as unknown as number
  else alive = Math.min(alive, heap)
}

/** Notes a buffer, which may have lived through a collection by the time it is dropped. */
export function litterLarge(bytes: number): void {
  large += bytes
  if (large < MOST_LARGE) return
  const start = performance.now()
  if (start < notBefore) return
  large = 0
  Bun.gc(true)
  notBefore = start + (performance.now() - start) / SHARE_OF_TIME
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
