import { tmpdir } from "node:os"
import { resolve } from "node:path"
import { isCell } from "@further/cell/internal"
import { type BlobReader, loadBlob, Scratch } from "@further/memo/internal"
import {
  type Duration,
  decode,
  FurtherError,
  messageOf,
  NO_CODECS,
  readDuration,
  suggest,
} from "@further/params/internal"
import { type CallOptions, findConfig, type Listener } from "@further/session/internal"
import { mapValues, toJson } from "./call.ts"
import { Loop } from "./loop.ts"
import type { ResultJson, State } from "./types.ts"

type Values = Readonly<Record<string, unknown>>

/** The options of a call, and how to follow it. Cells are named by `ref`, since the code is loaded elsewhere. */
export interface WatchOptions extends Omit<CallOptions, "specs" | "opts" | "set" | "force" | "signal" | "writeLock"> {
  /** The path of the config. By default the nearest further.config.ts upward. */
  readonly config?: string
  /** Values and `vary`s, named as on the command line. */
  readonly set?: Values
  /** Cells to compute again, once. */
  readonly force?: string | readonly string[]
  /** False to leave files unwatched, so that edits take effect only on `reload()`. */
  readonly files?: boolean
  /** How often to ask the resources for their releases. */
  readonly poll?: Duration
  /** Hears the events of each run, until a change overtakes it. */
  readonly onEvent?: Listener
}

const jsonOf = (values: Values) => mapValues(values, (value) => (value === undefined ? undefined : toJson(value)))

export function loopOf(cell: string | undefined, given: WatchOptions): Loop {
  const { config, set = {}, files = true, poll, onEvent, ...rest } = given
  if ([rest.replace, rest.transform].some((cells) => Object.values(cells ?? {}).some(isCell)))
    throw new FurtherError("usage", { message: "a watch loads its cells itself", hint: 'name them with ref("cell")' })
  const [params, lock] = [rest.params, rest.lock].map((path) => path && resolve(path))
  // With a fresh seed, every change would rerun all that draws from rand().
  const options = { ...rest, params, lock, seed: rest.seed ?? Math.floor(Math.random() * 2 ** 48) }
  const every = poll === undefined ? undefined : readPoll(poll)
  return new Loop({
    config: findConfig(config),
    call: { cell, set: jsonOf(set), options },
    files,
    poll: every,
    onEvent,
  })
}

function readPoll(poll: Duration): number {
  try {
    return Math.min(readDuration(poll), 2 ** 31 - 1)
  } catch (thrown) {
    throw new FurtherError("usage", `poll: ${messageOf(thrown)}`)
  }
}

/** A call that is kept up to date. Declare it with `await using`. */
export class Watch implements AsyncDisposable, AsyncIterable<State> {
  readonly #loop: Loop
  readonly #scratch = new Scratch(tmpdir)
  readonly #closing = new AbortController()

  constructor(loop: Loop) {
    this.#loop = loop
  }

  get state(): State {
    return this.#loop.state
  }

  /** Hears each new state, progress included. Returns the way to stop. */
  subscribe(listener: (state: State) => void): () => void {
    const own = (what: string) => {
      try {
        if (what === "state") listener(this.state)
      } catch (thrown) {
        console.warn(`warning: a subscriber threw: ${messageOf(thrown)}`)
      }
    }
    this.#loop.listeners.add(own)
    return () => void this.#loop.listeners.delete(own)
  }

  /** The state once all changes so far are answered. It does not throw when a cell fails or the code is broken. */
  async settled(): Promise<State> {
    return (await this.#after(0)) ?? this.state
  }

  /** Each settled state until the watch closes. A slow reader skips to the latest. */
  async *[Symbol.asyncIterator](): AsyncIterator<State> {
    for (let state = await this.#after(0); state; state = await this.#after(state.revision)) yield state
  }

  /** Changes parameters, and waits for the outcome. `undefined` goes back to the default. */
  async set(values: Values): Promise<State> {
    await this.#loop.set(jsonOf(values))
    return this.settled()
  }

  /** Loads the code as it is now, checks the resources, and waits for the outcome. */
  async reload(): Promise<State> {
    this.#loop.change(["a reload"], true)
    return this.settled()
  }

  /** A contribution of one of the root's results: by default the first, once the watch has settled. */
  async get(name: string, result?: ResultJson): Promise<unknown> {
    const { status, results, error, failures } = result ? this.state : await this.settled()
    const chosen = result ?? (status === "succeeded" ? results[0] : undefined)
    if (!chosen) throw new FurtherError("cell", `there is no result: ${error ?? failures[0]?.message ?? status}`)
    const { cell, recorded, blobs } = chosen
    if (Object.hasOwn(recorded, name)) return decode(JSON.stringify(recorded[name]))
    if (!Object.hasOwn(blobs, name)) {
      const hint = suggest(name, Object.keys({ ...recorded, ...blobs }), "Its contributions")
      throw new FurtherError("usage", { message: `${cell} has no contribution "${name}"`, hint })
    }
    const { reader } = this.#loop
    const remote: BlobReader = {
      read: async (address) => (await reader.get()).ask("read", address),
      readToFile: async (address, path) => (await reader.get()).ask("readToFile", address, path),
    }
    return loadBlob(name, blobs[name]!, remote, NO_CODECS, this.#scratch)
  }

  /** Cancels what is running, and keeps what has finished. */
  async close(): Promise<void> {
    this.#closing.abort()
    await this.#loop.close()
    this.#scratch.dispose()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  /** The next settled state with a later revision, or nothing once the watch is closed. */
  #after(revision: number): Promise<State | undefined> {
    const { signal } = this.#closing
    return new Promise((resolve) => {
      const check = () => {
        const { state } = this
        if (!signal.aborted && (state.status === "running" || state.revision <= revision)) return
        stop()
        signal.removeEventListener("abort", check)
        resolve(signal.aborted ? undefined : state)
      }
      const stop = this.subscribe(check)
      signal.addEventListener("abort", check)
      check()
    })
  }
}

/** Runs a cell now, and again whenever its code, its files or its parameters change. */
export function watch(cell: string, options: WatchOptions = {}): Watch {
  return new Watch(loopOf(cell, options))
}
