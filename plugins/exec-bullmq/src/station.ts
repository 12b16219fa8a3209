import { findProbe } from "@further/cluster-kit"
import { messageOf } from "@further/params"
import { packError } from "@further/worker"
import type { Job } from "bullmq"
import { BEATS, type Broker, briefly } from "./broker.ts"
import type { Taker } from "./intake.ts"
import { Mailbox } from "./mailbox.ts"
import type { Parcel, ToCaller, ToWorker } from "./messages.ts"
import { Shift, type Workshop } from "./shift.ts"

/** A caller, as a worker knows it. */
interface Caller {
  readonly shifts: Map<string, Shift>
  /** Whether it is alive. Rejects when it has another store. */
  checked: Promise<boolean> | undefined
  /** It has sent a parcel since the last beat. */
  recent: boolean
  /** Beats since it last spoke. */
  silent: number
}

/** A worker's dealings with its callers. */
export class Station implements Taker<Parcel> {
  readonly mailbox: Mailbox<ToWorker, ToCaller>
  private readonly callers = new Map<string, Caller>()
  private readonly timer: ReturnType<typeof setInterval>
  private change = Promise.withResolvers<void>()

  constructor(
    private readonly broker: Broker,
    private readonly shop: Workshop,
    private readonly say: (line: string) => void,
  ) {
    this.mailbox = new Mailbox(broker, (message, from) => this.hear(message, from))
    this.timer = setInterval(() => this.beat(), broker.settings.beat)
    shop.draining.addEventListener("abort", this.changed)
  }

  get hasRoom(): boolean {
    const shifts = this.callers.values().flatMap(({ shifts }) => shifts.values())
    return shifts.filter(({ waits }) => !waits).toArray().length < this.shop.jobs
  }

  async room(): Promise<void> {
    while (!this.hasRoom && !this.shop.draining.aborted) await this.change.promise
  }

  async take({ id, data, stalledCounter }: Job<Parcel>): Promise<boolean> {
    // Its worker was lost. Only its caller knows how much is left to do, and will send that again.
    if (stalledCounter > 0) return true
    const tell = (message: ToCaller) => this.mailbox.send(data.caller, message)
    const parcels = [id!]
    const fresh = { shifts: new Map(), checked: undefined, recent: true, silent: 0 }
    const caller = this.callers.getOrInsert(data.caller, fresh)
    const shift = new Shift(this.shop, tell, this.changed)
    caller.shifts.set(id!, shift)
    caller.recent = true
    let last: ToCaller = { type: "ended", parcels }
    try {
      caller.checked ??= this.check(data)
      if (!(await caller.checked)) {
        caller.checked = undefined
        return true
      }
      void tell({ type: "holding", parcels })
      await shift.run(data.strands)
    } catch (thrown) {
      shift.drop()
      caller.checked = undefined
      this.say(messageOf(thrown))
      last = { type: "refused", parcels, error: packError(thrown) }
    } finally {
      caller.shifts.delete(id!)
      this.changed()
    }
    // The job leaves the queue only after its results have entered it.
    if (this.callers.get(data.caller) === caller) await briefly(tell(last))
    return true
  }

  async close(): Promise<void> {
    clearInterval(this.timer)
    await this.mailbox.close()
  }

  private readonly changed = (): void => {
    this.change.resolve()
    this.change = Promise.withResolvers()
  }

  private async check({ caller, probe }: Parcel): Promise<boolean> {
    if (await this.mailbox.clearIfGone(caller).catch(() => false)) return false
    await findProbe(this.shop.content, probe)
    return true
  }

  private hear(message: ToWorker, from: string): void {
    const caller = this.callers.get(from)
    if (!caller) return
    caller.silent = 0
    if (message.type === "drop") caller.shifts.get(message.parcel)?.drop()
    for (const shift of caller.shifts.values()) {
      if (message.type === "reply") shift.answered(message)
      else if (message.type === "cancel") shift.cancel(message.id)
    }
  }

  private beat(): void {
    for (const [address, caller] of this.callers) {
      const { shifts, recent } = caller
      caller.recent = false
      if (++caller.silent > BEATS) void this.lookFor(address, caller)
      else if (shifts.size > 0 || recent) this.showLife(address, caller)
      for (const shift of shifts.values()) shift.beat()
    }
    this.changed()
  }

  private showLife(address: string, { shifts }: Caller): void {
    void this.mailbox.send(address, { type: "holding", parcels: [...shifts.keys()], asks: true })
  }

  /** A caller that is silent may only be busy. It is gone when its connection is. */
  private async lookFor(address: string, caller: Caller): Promise<void> {
    caller.silent = 0
    const gone = await this.mailbox.clearIfGone(address).catch(() => false)
    if (!gone && caller.shifts.size > 0) return this.showLife(address, caller)
    this.callers.delete(address)
    for (const shift of caller.shifts.values()) shift.drop()
    await briefly(this.broker.forget(address))
  }
}
