import { join } from "node:path"
import type { Probe } from "@further/cluster-kit"
import { FurtherError } from "@further/params"
import type { PluginContext } from "@further/session"
import { PROTOCOL, packError } from "@further/worker"
import { Bridge, type DaskTask, errorOf, type FromBridge } from "./bridge.ts"
import type { ExecDaskOptions } from "./index.ts"
import { Seal, type ToCaller, type ToStation } from "./letters.ts"

/** Milliseconds to wait for word that a cancelled `make` has ended. */
export const GRACE = 3000
/** A tag only routes, so a task takes next to none of the resource. A power of two adds up exactly. */
const SHARE = 2 ** -20

/** A job or a chapter that is on the cluster. */
export interface Pending {
  hear(letter: ToCaller, worker: string): void
  /** Dask has given up on one of its tasks. */
  erred(key: string, why: string): void
  flowless?(ended: boolean): void
  notice(text: string): void
  fail(error: unknown): void
}

/** A session's time on a cluster. */
export class Connection {
  readonly seal: Seal = new Seal()
  readonly bridge: Bridge
  /** Why it is of no more use. */
  broken: FurtherError | undefined
  private readonly pending = new Map<number, Pending>()
  private readonly warned = new Set<string>()
  private readonly token = crypto.randomUUID().replaceAll("-", "")
  private count = 0
  private closing: Promise<void> | undefined

  constructor(
    private readonly options: ExecDaskOptions,
    { dir, storeDir, configPath }: PluginContext,
    private readonly probe: Probe,
  ) {
    const station = {
      protocol: PROTOCOL,
      bun: options.bun ? [options.bun] : [process.execPath, "bun"],
      script: join(import.meta.dir, "station-main.ts"),
      dir,
      configPath: configPath!,
      storeDir,
      probe: probe.hash,
      key: this.seal.key,
    }
    this.bridge = new Bridge(options, station, (message) => this.hear(message))
    this.bridge.hold(false)
  }

  /** Gives the id under which it will hear from the cluster. */
  add(pending: Pending): number {
    if (this.broken) throw this.broken
    if (this.pending.size === 0) this.bridge.hold(true)
    this.pending.set(++this.count, pending)
    return this.count
  }

  remove(id: number): void {
    if (this.pending.delete(id) && this.pending.size === 0 && !this.closing) this.bridge.hold(false)
  }

  /** Dask groups tasks by the start of their keys, and `hear` reads the id from the end. */
  keyOf(cell: string, id: number, node = 0): string {
    return `${cell}-${this.token}-${id}-${node}`
  }

  /** A local cluster ignores tags, as the other local modes do. */
  resourcesOf(tags: readonly string[]): DaskTask["resources"] {
    return Object.fromEntries(this.options.scheduler === undefined ? [] : tags.map((tag) => [tag, SHARE]))
  }

  post(letter: ToStation, worker?: string): void {
    this.bridge.send({ type: "letter", worker, bytes: [this.seal.close([letter])] })
  }

  close(reason: FurtherError = new FurtherError("interrupted", "the session was closed")): Promise<void> {
    this.broken ??= reason
    this.closing ??= this.bridge.close().then(this.probe.remove)
    for (const pending of this.pending.values()) pending.fail(reason)
    return this.closing
  }

  private hear(message: FromBridge): void {
    if (message.type === "broken") void this.close(errorOf(message.why))
    else if (message.type === "flowless") this.pending.get(message.flow)?.flowless?.(message.ended === true)
    else if (message.type === "erred")
      this.pending.get(Number(message.key.split("-").at(-2)))?.erred(message.key, message.why)
    else if (message.type === "letter")
      for (const letter of message.bytes.flatMap((sealed) => this.seal.open<ToCaller>(sealed)))
        this.deliver(letter, message.worker)
    else if (!this.warned.has(message.text)) {
      this.warned.add(message.text)
      this.pending.values().next().value?.notice(errorOf(message.text).message)
    }
  }

  private deliver(letter: ToCaller, worker: string): void {
    const pending = this.pending.get("chapter" in letter ? letter.chapter : letter.id)
    if (pending) pending.hear(letter, worker)
    else if ("chapter" in letter) {
      if (letter.type === "started") this.post({ type: "abort", chapter: letter.chapter }, worker)
    } else if (letter.type === "took") this.cancel(letter.id, worker)
  }

  cancel(id: number, worker: string, reason: unknown = new FurtherError("interrupted", "it was withdrawn")): void {
    this.post({ type: "cancel", id, reason: packError(reason) }, worker)
  }
}
