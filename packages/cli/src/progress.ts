import { BusyMap } from "@further/params/internal"
import type { Failure, InstanceInfo, SessionEvent } from "@further/session/internal"
import { formatCount, formatDuration } from "./format.ts"
import { watchForBlocking } from "./interrupt.ts"
import { err, indent, printable } from "./output.ts"
import { drawStatus, say } from "./status-line.ts"

/** A sweep gets a line for each of its first instances, and after that only for slow ones. */
const LINES_PER_CELL = 12
const SLOW = 2000
const FAILURES_IN_FULL = 5
const REDRAW = 100
/** Without a terminal, how often a line tells how far the run is. */
const PLAIN_UPDATE = 10_000
const BAR = 20

type Word = "computed" | "cached" | "waiting" | "retrying"
type Due = { readonly word: Word; readonly cell: string; count: number; shown: number }
const STYLES = { computed: "green", cached: "dim", waiting: "yellow", retrying: "yellow" } as const

function formatFailure({ instance, path, message, stack, attempts }: Failure): string {
  const heading = `${instance.label} failed${attempts > 1 ? ` after ${attempts} attempts` : ""}`
  const lines = [message, indent(stack), path.includes("/") ? `reached as ${path}` : ""].filter(Boolean)
  return `${err.paint(["red", "bold"], "error:")} ${printable(heading)}\n${indent(printable(lines.join("\n")))}`
}

/** Renders a run's events on stderr: plain lines, and on a terminal a live line below them. */
export class Progress {
  private queued = 0
  private finished = 0
  private failures = 0
  private running = new BusyMap<number, { instance: InstanceInfo; fraction?: number }>()
  /** How many lines each cell has been due, by what they say. */
  private readonly due = new Map<string, Due[]>()
  private firstStart: number | undefined
  private lastUpdate = performance.now()
  private timer: ReturnType<typeof setInterval> | undefined

  constructor(private readonly quiet: boolean) {}

  readonly listener = (event: SessionEvent): void => {
    switch (event.type) {
      case "queued":
        this.queued += event.count
        break
      case "started":
        watchForBlocking()
        this.firstStart ??= performance.now()
        this.timer ??= setInterval(() => this.update(), REDRAW).unref()
        this.running.getOrInsert(event.instance.id, { instance: event.instance })
        // A cell may block the thread from here on, so the first of each kind is shown at once.
        if (err.isTerminal && this.dueOf("computed", event.instance).count < LINES_PER_CELL) this.lastUpdate = 0
        break
      case "progress":
        this.running.set(event.instance.id, {
          instance: event.instance,
          fraction: Math.min(1, Math.max(0, event.done / event.total)) || 0,
        })
        break
      case "computed":
        this.finish(event.instance)
        this.line(
          "computed",
          event.instance,
          () => `${formatDuration(event.duration)}, ${event.reason}`,
          event.duration >= SLOW,
        )
        break
      case "cached":
        if (event.queued) this.finish(event.instance)
        this.line("cached", event.instance, () => (event.cutoff ? "early cutoff" : ""))
        break
      case "waiting":
        this.line("waiting", event.instance, () => "another run is computing it")
        break
      case "retrying":
        this.line("retrying", event.instance, () => `in ${formatDuration(event.delay)}: ${event.message}`)
        break
      case "log":
        if (!this.quiet) say(`${err.paint("dim", `${printable(event.instance.label)}:`)} ${printable(event.message)}`)
        break
      case "notice":
        say(`${err.paint(["yellow", "bold"], "warning:")} ${printable(event.message)}`)
        break
      case "failed":
        this.finish(event.instance)
        if (++this.failures <= FAILURES_IN_FULL) say(formatFailure(event.failure))
        break
      case "run-finished":
        this.summarise(event)
        return
    }
    this.update()
  }

  /** For a run whose end will not be heard. */
  stop(): void {
    clearInterval(this.timer)
    drawStatus("")
  }

  private finish({ id }: InstanceInfo): void {
    this.running.delete(id)
    this.finished++
  }

  private line(word: Word, instance: InstanceInfo, detail: () => string, always = false): void {
    const due = this.dueOf(word, instance)
    if (++due.count > LINES_PER_CELL && !always) return
    due.shown++
    this.print(word, instance.label, detail())
  }

  private dueOf(word: Word, { cell }: InstanceInfo): Due {
    const all = this.due.get(cell) ?? this.due.getOrInsert(cell, [])
    for (const due of all) if (due.word === word) return due
    return all[all.push({ word, cell, count: 0, shown: 0 }) - 1]!
  }

  private print(word: Word, subject: string, detail: string): void {
    if (this.quiet) return
    say(
      `${err.paint(STYLES[word], word.padEnd(8))}  ${printable(subject)}${detail && err.paint("dim", `  (${printable(detail)})`)}`,
    )
  }

  private update(): void {
    const now = performance.now()
    if (this.quiet || this.firstStart === undefined || now - this.lastUpdate < (err.isTerminal ? REDRAW : PLAIN_UPDATE))
      return
    this.lastUpdate = now
    const running = this.running.values()
    const total = Math.max(this.queued, this.finished + running.length, 1)
    const done = running.reduce((sum, { fraction = 0 }) => sum + fraction, this.finished) / total
    const left =
      done > 0
        ? `, about ${formatDuration(Math.max(1000, ((now - this.firstStart) * (1 - done)) / done)).replace(/\.\d/, "")} left`
        : ""
    const names = running
      .slice(0, 4)
      .map(
        ({ instance, fraction }) =>
          `${instance.label}${fraction === undefined ? "" : ` ${Math.round(fraction * 100)}%`}`,
      )
    const text = `${formatCount(this.finished)}/${formatCount(total)} done${this.failures > 0 ? `, ${formatCount(this.failures)} failed` : ""}${left}  ${names.join(", ")}`
    if (err.isTerminal) drawStatus(`${"█".repeat(Math.round(done * BAR)).padEnd(BAR, "░")}  ${text}`)
    else say(`progress  ${printable(text).trimEnd()}`)
  }

  private summarise({
    run,
    outcome,
    computed,
    cached,
    failed,
    duration,
  }: SessionEvent & { type: "run-finished" }): void {
    clearInterval(this.timer)
    drawStatus("")
    for (const { word, cell, count, shown } of [...this.due.values()].flat())
      if (count > shown) this.print(word, `${formatCount(count - shown)} more of ${cell}`, "")
    if (failed > FAILURES_IN_FULL)
      say(
        `and ${formatCount(failed - FAILURES_IN_FULL)} more failures; see them with: bun further runs ${run.slice(0, 8)}`,
      )
    if (outcome === "interrupted") say("interrupted: finished results are kept, so the next run goes on from here")
    const counts = `${formatCount(computed)} computed, ${formatCount(cached)} cached${failed > 0 ? `, ${formatCount(failed)} failed` : ""}`
    if (!this.quiet) say(err.paint("bold", `${counts} in ${formatDuration(duration)}`))
    this.due.clear()
    this.running = new BusyMap()
    ;[this.queued, this.finished, this.failures, this.firstStart, this.timer] = [0, 0, 0, undefined, undefined]
  }
}
