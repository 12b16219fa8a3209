import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { type Cell, isCell, project } from "@further/cell/internal"
import { defaults } from "@further/defaults/internal"
import { scopeOf } from "@further/params/internal"
import {
  type CallOptions,
  openSession,
  type Session,
  type SessionEvent,
  type SessionOptions,
  type Target,
} from "@further/session/internal"
import { storeFs } from "@further/store-fs"

/** A session's options, or just some cells. */
export interface RigOptions extends SessionOptions {
  /** In place of `projects`: these cells and all that they require form the project `test`. */
  readonly cells?: readonly Cell[]
}

/** A session on a throw-away store, which remembers what ran. Made by `openRig`; declare it with `await using`. */
export class Rig implements AsyncDisposable {
  /** The events of the last call, and of any repair since. */
  events: SessionEvent[] = []
  #session!: Session
  readonly #options: RigOptions
  readonly #storeDir = mkdtempSync(join(tmpdir(), "further-rig-"))

  constructor(options: RigOptions) {
    this.#options = options
  }

  get session(): Session {
    return this.#session
  }

  /** Opens a new session on the same store, as the next day's process would, with these options changed. */
  async reopen(changes: RigOptions = {}): Promise<void> {
    await this.#session?.close()
    const { cells, ...options } = { ...this.#options, ...changes }
    const onEvent = (event: SessionEvent) => {
      this.events.push(event)
      options.onEvent?.(event)
    }
    const projects = cells && !changes.projects ? [projectOf(cells)] : options.projects
    // The rig's own store comes after those of a config, so that a test never writes to a real one by chance.
    const plugins = [storeFs(), ...(options.plugins ?? [])]
    this.#session = await openSession({ ...options, projects, plugins, storeDir: this.#storeDir, onEvent }, defaults())
  }

  readonly call: Session["call"] = (target, options) => this.#fresh().call(target, options)
  readonly sweep: Session["sweep"] = (target, options) => this.#fresh().sweep(target, options)
  readonly run: Session["run"] = (target, options) => this.#fresh().run(target, options)

  plan<T extends Target>(target: T, options?: CallOptions<T>): ReturnType<Session["plan"]> {
    return this.#session.plan(target, options)
  }

  /** Each `make` that the last call started, in order, as `fit k=1`. */
  lastRan(): string[] {
    return this.events.flatMap((event) =>
      event.type === "started" ? event.instance.label.replace(/^[^.]*\./, "") : [],
    )
  }

  /** The warnings of the last call. */
  notices(): string[] {
    return this.events.flatMap((event) => (event.type === "notice" ? event.message : []))
  }

  async close(): Promise<void> {
    try {
      await this.#session?.close()
    } finally {
      rmSync(this.#storeDir, { recursive: true, force: true })
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  #fresh(): Session {
    this.events = []
    return this.#session
  }
}

/** Opens a session on a throw-away store. To test one cell alone, give its dependencies' values under `replace`. */
export async function openRig(options: RigOptions = {}): Promise<Rig> {
  const rig = new Rig(options)
  try {
    await rig.reopen()
    return rig
  } catch (thrown) {
    await rig.close()
    throw thrown
  }
}

function projectOf(tops: readonly Cell[]): ReturnType<typeof project> {
  const cells = new Set(tops)
  for (const cell of cells)
    for (const required of Object.values(cell.requires)) if (isCell(required)) cells.add(required)
  const scoped = (role: "specs" | "opts") =>
    Object.fromEntries(
      [...cells].flatMap((cell) => Object.entries(cell[role]).filter(([, schema]) => scopeOf(schema) === "project")),
    )
  return project({ name: "test", cells: [...cells], specs: scoped("specs"), opts: scoped("opts") })
}
