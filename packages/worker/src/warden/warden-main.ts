// The warden: a thread that ends workers before memory runs out, and their programs with them. It runs no cell, so it
// can act while one blocks the caller's thread. Only a thread's parent can end it, so worker threads start here.

import { Inmate } from "./inmate.ts"
import { machineGauge, memoryOf, type Shortage } from "./memory.ts"
import type { Order } from "./orders.ts"
import { Reaper } from "./reaper.ts"

declare const self: Worker

/** Bytes a millisecond that workers might take together. The less room is left, the sooner the next look. */
const FASTEST_GROWTH = 2 ** 24
const [SHORTEST_GAP, LONGEST_GAP] = [2, 200]

const inmates = new Map<string, Inmate>()
const reaper = new Reaper()
const gauge = machineGauge()
let timer: ReturnType<typeof setTimeout> | undefined
let relieving = false

self.addEventListener("message", ({ data }) => {
  const order = data as Order
  if (order.type === "end") return void inmates.get(order.mark)?.end()
  const inmate = new Inmate(order)
  inmates.set(order.mark, inmate)
  void inmate.ended.then((ending) => {
    inmates.delete(order.mark)
    reaper.expect([...inmates.values()])
    self.postMessage(ending)
  })
  if (!relieving) look()
})

function measure(): { room: number; pressed: { inmate: Inmate; size: number; shortage: Shortage }[] } {
  const own = memoryOf(process.pid)
  const all = Array.from(inmates.values(), (inmate) => ({ inmate, size: inmate.pid ? memoryOf(inmate.pid) : own }))
  const used = all.reduce((sum, { inmate, size }) => (inmate.pid ? sum + size : sum), own)
  const spare = all.some(({ inmate }) => inmate.limit === undefined) ? gauge(used) : 0
  const roomOf = ({ limit }: Inmate) => (limit === undefined ? spare : limit - used)
  return {
    room: Math.min(...all.map(({ inmate }) => roomOf(inmate))),
    pressed: all
      .filter(({ inmate }) => roomOf(inmate) < 0)
      .map((one) => ({ ...one, shortage: { used, limit: one.inmate.limit } }))
      .sort((a, b) => b.size - a.size),
  }
}

function look(): void {
  clearTimeout(timer)
  if (inmates.size === 0) return
  for (const inmate of inmates.values()) inmate.countChildren()
  reaper.expect([...inmates.values()])
  const { room, pressed } = measure()
  const [largest] = pressed
  if (!largest) {
    timer = setTimeout(look, Math.max(SHORTEST_GAP, Math.min(room / FASTEST_GROWTH, LONGEST_GAP)))
    return
  }
  // Nothing tells what share of a process each of its threads has, so they all go.
  const victims = largest.inmate.pid ? [largest] : pressed.filter(({ inmate }) => !inmate.pid)
  const stillShort = () => measure().room < 0
  relieving = true
  void Promise.all(victims.map(({ inmate, shortage }) => inmate.evict(shortage, stillShort))).then(() => {
    relieving = false
    timer = setTimeout(look, SHORTEST_GAP)
  })
}
