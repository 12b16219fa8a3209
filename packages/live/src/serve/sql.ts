import { FurtherError } from "@further/params/internal"
import { LazyHost } from "../host.ts"
import type { Loop } from "../loop.ts"
import type { Rows } from "../types.ts"
import { Refusal } from "./responses.ts"

const MOST_WAITING = 16

/** Answers queries one at a time, in a process of their own that is ended when one goes over a limit. */
export class GuardedSql {
  private readonly host: LazyHost
  private queue: Promise<unknown> = Promise.resolve()
  private waiting = 0

  constructor(
    loop: Loop,
    dir: string,
    private readonly limits: { readonly seconds: number; readonly megabytes: number },
  ) {
    this.host = new LazyHost(loop.hosts, dir)
    loop.listeners.add((what) => what === "code" && this.host.outdate())
  }

  async ask(sql: string, values: readonly unknown[]): Promise<Rows> {
    if (this.waiting >= MOST_WAITING) throw new Refusal(429, "too many queries are waiting; try again shortly")
    this.waiting++
    const answer = this.queue.then(() => this.run(sql, values)).finally(() => this.waiting--)
    this.queue = answer.catch(() => {})
    return answer
  }

  private async run(sql: string, values: readonly unknown[]): Promise<Rows> {
    const { seconds, megabytes } = this.limits
    const host = await this.host.get()
    const timer = setTimeout(() => host.kill(`the query took more than ${seconds} s`), seconds * 1000)
    try {
      return await host.ask("sql", sql, values, megabytes)
    } catch (thrown) {
      if (host.alive) throw thrown
      throw new FurtherError("usage", { message: (thrown as Error).message, hint: "narrow it, or use `further sql`" })
    } finally {
      clearTimeout(timer)
    }
  }
}
