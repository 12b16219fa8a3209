import type { Task } from "./task.ts"

/** Fewer tasks than this touch too little of an index for their order to matter. */
export const WORTH_ORDERING = 4096

/** A double holds seven hex digits of a key above a place in the list. */
const DIGITS = 7
const PLACES = 2 ** 25

/**
 * Tasks by the start of their keys. Keys are random, so in any other order each row that is written or read falls on
 * another page of the catalog's index, and the cost of a row grows with the store.
 */
export function inKeyOrder(tasks: readonly Task[]): Task[] {
  if (tasks.length > PLACES) return [...tasks]
  const ranks = new Float64Array(tasks.length)
  for (let place = 0; place < tasks.length; place++)
    ranks[place] = startOf(tasks[place]!.key ?? "0000000") * PLACES + place
  ranks.sort()
  return tasks.map((_, place) => tasks[ranks[place]! & (PLACES - 1)]!)
}

function startOf(key: string): number {
  let start = 0
  for (let at = 0; at < DIGITS; at++) {
    const code = key.charCodeAt(at)
    start = start * 16 + (code & 15) + (code >> 6) * 9
  }
  return start
}
