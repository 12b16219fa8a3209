import type { Catalog, LogicKey, PinRow } from "@further/memo/internal"
import { FurtherError } from "@further/params/internal"
import type { CallOptions, Session, Target } from "@further/session/internal"
import { exclusively } from "./exclusive.ts"
import { closureOf, nameOf, type ResultName, short } from "./rows.ts"
import { findStored } from "./targets.ts"

/** A result that `gc` keeps, with all that is beneath it. */
export interface Pin extends ResultName {
  readonly note: string
  /** When it was pinned, in milliseconds since 1970. */
  readonly at: number
}

/** The call to pin, and a note to keep with it. */
export interface PinOptions extends CallOptions {
  readonly note?: string | undefined
}

/** Pins the stored results of a call, or the result with a key. It computes nothing. */
export async function pin(session: Session, target: Target, { note, ...options }: PinOptions = {}): Promise<Pin[]> {
  const { roots, used } = await findStored(session, target, options)
  return exclusively(session, async ({ catalog }) => {
    const { rows } = await closureOf(catalog, roots)
    const gone = roots.find((key) => !rows.has(key))
    if (gone) throw new FurtherError("usage", { message: `${short(gone)} is no longer stored`, hint: "run it again" })
    const beside = await catalog.lookup(used.filter((key) => !rows.has(key)))
    const keys = [...roots, ...beside.map(({ key }) => key)]
    const notes = new Map((await catalog.read("pins", { key: keys })).map((old) => [old.key, old.note]))
    const added = keys.map((key) => ({ key, note: note ?? notes.get(key) ?? "", at: Date.now() }))
    await catalog.commit({ pins: added })
    return described(catalog, added)
  })
}

/** Removes the pins of a call's results or of a key, and returns them. The results stay until `gc` takes them. */
export async function unpin(session: Session, target: Target, options: CallOptions = {}): Promise<Pin[]> {
  const { roots, used } = await findStored(session, target, options)
  return exclusively(session, async ({ catalog }) => {
    const { rows } = await closureOf(catalog, roots)
    const key: LogicKey[] = [...roots, ...used.filter((other) => !rows.has(other))]
    const removed = await described(catalog, await catalog.read("pins", { key }))
    if (removed.length === 0)
      throw new FurtherError("usage", {
        message: "that result is not pinned",
        hint: "`bun further pin` lists the pins",
      })
    await catalog.remove({ pins: key })
    return removed
  })
}

/** Every pin, oldest first. */
export function listPins(session: Session): Promise<Pin[]> {
  return session.read(async ({ catalog }) => described(catalog, await catalog.read("pins")))
}

async function described(catalog: Catalog, pins: readonly PinRow[]): Promise<Pin[]> {
  const rows = new Map((await catalog.lookup(pins.map(({ key }) => key))).map((row) => [row.key, row]))
  return pins.flatMap(({ key, note, at }) => (rows.has(key) ? { ...nameOf(rows.get(key)!), note, at } : []))
}
