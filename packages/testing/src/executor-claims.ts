import { expect } from "bun:test"
import { blobsOf, type LogicKey } from "@further/memo/internal"
import { FurtherError, vary } from "@further/params/internal"
import type { CallOptions, Report, RootResult, Session, SessionEvent } from "@further/session/internal"
import { LARGE, Money } from "./executor-cells.ts"

/** One session of the suite's config. */
export interface Stage {
  readonly session: Session
  /** The events of the last run. */
  readonly events: SessionEvent[]
  run(cell: string, options?: CallOptions): Promise<Report>
  /** Runs a cell that must succeed. */
  call(cell: string, options?: CallOptions): Promise<RootResult>
  /** Each `make` that the last run started, sorted. */
  ran(): string[]
  /** Writes a file in the config's folder. */
  write(name: string, text: string): void
}

async function loseBlobs({ session }: Stage, key: string): Promise<void> {
  await session.write(async ({ content: { catalog, blobs } }) => {
    const [row] = await catalog.lookup([key as LogicKey])
    await blobs.delete(Object.values(blobsOf(row!)).map(({ hash }) => hash))
  })
}

export const CLAIMS: Record<string, (stage: Stage) => Promise<void>> = {
  async "a result is made once, and a wider sweep makes only what is new"({ call, ran }) {
    expect(await (await call("sum", { specs: { upTo: 2 } })).get("total")).toBe(5)
    expect(ran()).toEqual(["base n=0", "square x=1", "square x=2", "sum upTo=2"])
    await call("sum", { specs: { upTo: 2 } })
    expect(ran()).toEqual([])
    expect(await (await call("sum", { specs: { upTo: 3 } })).get("total")).toBe(14)
    expect(ran()).toEqual(["square x=3", "sum upTo=3"])
  },

  async "each of many tiny instances runs once, and keeps its place"({ call, ran }) {
    const result = await call("sum", { specs: { upTo: 300 }, set: { "base.n": 1 } })
    expect(await result.get("total")).toBe(-(300 * 301 * 601) / 6)
    expect(ran()).toHaveLength(302)
  },

  async "gather sees its axes, and skip its fallback"({ call }) {
    const result = await call("gathered", { set: { "square.x": vary([7, 5]) } })
    expect(`${await result.get("pairs")}`).toBe("7,49,5,25")
    expect(await result.get("fallback")).toBe(false)
  },

  async "an unchanged input cuts off what is above it, unless its key was read"({ call, ran }) {
    await call("sum", { specs: { upTo: 1 }, set: { "base.n": 10 } })
    await call("sum", { specs: { upTo: 1 }, set: { "base.n": 12 } })
    expect(ran()).toEqual(["base n=12", "square x=1"])
    await call("counting", { set: { "base.n": 10 } })
    await call("counting", { set: { "base.n": 12 } })
    expect(ran()).toEqual(["counting"])
  },

  async "contributions of every type reach a consumer whole"({ call }) {
    expect(await (await call("reader")).get("seen")).toStrictEqual([
      2n ** 70n,
      { at: new Date(5), none: Number.NaN },
      new Map([["price", new Money(250)]]),
      LARGE / 16,
      [1, 2],
      "small",
      LARGE,
      true,
    ])
  },

  async "specs and opts keep their types"({ call }) {
    const result = await call("given", { specs: { at: new Date("2001-06-01") }, opts: { limit: 5n } })
    expect([await result.get("year"), await result.get("limit")]).toEqual([2001, 5n])
  },

  async "dynamic calls recurse with one job at a time, and are memoized"({ call, ran }) {
    expect(await (await call("fibonacci", { specs: { n: 10 }, jobs: 1 })).get("value")).toBe(55)
    expect(ran()).toHaveLength(11)
    expect(await (await call("fibonacci", { specs: { n: 12 } })).get("value")).toBe(144)
    expect(ran()).toEqual(["fibonacci n=11", "fibonacci n=12"])
  },

  async "increments go on from the last one stored"({ call, ran }) {
    await call("chain", { increments: 2 })
    const result = await call("chain", { increments: 4 })
    expect(ran()).toHaveLength(2)
    expect([await result.get("steps"), ((await result.get("state")) as Uint8Array)[1]]).toEqual([4, 10])
  },

  async "a chain goes further back when the increment before is lost"(stage) {
    await loseBlobs(stage, (await stage.call("chain", { specs: { n: 1 }, increments: 2 })).key)
    const result = await stage.call("chain", { specs: { n: 1 }, increments: 3 })
    expect(stage.ran()).toHaveLength(2)
    expect(((await result.get("state")) as Uint8Array)[1]).toBe(6)
  },

  async "a resource follows its release, even one that changes while it is read"({ call, ran, write }) {
    write("source.txt", "first")
    expect(await (await call("source")).get("word")).toBe("first")
    await call("source")
    expect(ran()).toEqual([])
    write("source.txt", "torn")
    const onEvent = (event: SessionEvent) =>
      event.type === "log" && event.message === "torn" && write("source.txt", "last")
    expect(await (await call("source", { onEvent })).get("word")).toBe("last")
  },

  async "a failure keeps its name, fields, cause and stack"({ run }) {
    const { message, error } = (await run("failing", { specs: { how: "error" } })).failures[0]!
    expect(message).toBe("DomainError: out of range")
    expect(error).toMatchObject({ code: "E_DOMAIN", stack: expect.stringMatching(/executor-cells\.ts:\d+/) })
    expect((error as Error).cause).toBeInstanceOf(TypeError)
    expect(((error as Error).cause as Error).message).toBe("the root of it")
  },

  async "other failures arrive as themselves"({ run }) {
    const failure = async (how: string) => (await run("failing", { specs: { how } })).failures[0]!
    expect((await failure("text")).error).toBe("just text")
    const { error } = await failure("further")
    expect(error).toBeInstanceOf(FurtherError)
    expect(error).toMatchObject({ kind: "usage", problems: [{ message: "bad input", hint: "mend it" }] })
    expect((await failure("unstorable")).message).toContain('contribution "unstorable"')
  },

  async "a caller that catches its callee's failure has no result"({ run }) {
    const { outcome, results, failures } = await run("catching", { keepGoing: true })
    expect([outcome, results, failures.map(({ instance }) => instance.cell)]).toEqual(["failed", [], ["suite.failing"]])
  },

  async "a failed make is retried"({ run, call, ran, write }) {
    expect((await run("flaky")).failures).toMatchObject([{ message: "not yet", attempts: 4 }])
    await call("flaky", { onEvent: (event) => event.type === "retrying" && write("mended", "") })
    expect(ran()).toEqual(["flaky", "flaky"])
  },

  async "a make that passes its timeout fails"({ run }) {
    expect((await run("late")).failures).toMatchObject([{ message: expect.stringContaining("timed out after 200ms") }])
  },

  async "a cancelled make stores nothing"({ run, ran }) {
    for (let round = 0; round < 2; round++) {
      const controller = new AbortController()
      const onEvent = (event: SessionEvent) => event.type === "log" && controller.abort()
      expect(await run("patient", { signal: controller.signal, onEvent })).toMatchObject({ outcome: "interrupted" })
      expect(ran()).toEqual(["patient"])
    }
  },

  async "logs and progress arrive in order"({ call, events }) {
    await call("talking")
    expect(events.filter(({ type }) => ["started", "log", "progress", "computed"].includes(type))).toMatchObject([
      { type: "started" },
      { type: "log", message: expect.stringMatching(/^héllo \{\s+a: 1,?\s+\}$/) },
      { type: "progress", done: 1, total: 2 },
      { type: "progress", done: 2, total: 2 },
      { type: "computed" },
    ])
  },

  async "a lost blob is made again, but only for a make that asks for it"(stage) {
    const { call, ran } = stage
    await loseBlobs(stage, (await call("bulky")).key)
    await call("picking", { specs: { n: -1 } })
    expect(ran()).toEqual(["picking n=-1"])
    expect(await (await call("picking", { specs: { n: 1 }, jobs: 1 })).get("byte")).toBe(7)
    expect(ran()).toEqual(["bulky", "picking n=1"])
  },
}
