import { type ContentHash, type ResultRow, sha256 } from "@further/memo"
import type { ChapterNode, NodeOutcome } from "@further/session"
import { type AboutJob, decodeFrame, encodeFrame, type PackedError, type Reply, type Ticket } from "@further/worker"

/** The data of one job in the queue. */
export interface Parcel {
  /** The address of its mailbox. */
  readonly caller: string
  readonly probe: ContentHash
  /** Each is a list of items, as text. They do not depend on each other. */
  readonly strands: readonly string[]
}

/** The outcome of a chapter's node, with its small blobs apart. */
export interface Settled {
  readonly type: "settled"
  readonly id: number
  readonly outcome: NodeOutcome
  readonly hashes: readonly ContentHash[]
  readonly bytes: readonly Uint8Array[]
}

export interface NodeItem {
  readonly type: "node"
  readonly id: number
  /** As `packNode` leaves it. Its opts are in `opts`, as canonical JSON. */
  readonly node: ChapterNode
  readonly opts: string
  readonly attempt: number
}

/** A strand is one ticket; or the outcomes that a node waited for, that node, and a chain of those above it. */
export type Item = { readonly type: "ticket"; readonly ticket: Ticket } | Settled | NodeItem

/** What a worker says about the step with this `id`. */
export type StepNews = AboutJob | Settled

export type ToCaller =
  | StepNews
  /** With `asks`, the worker wants to hear that the caller is still there. */
  | { readonly type: "holding"; readonly parcels: readonly string[]; readonly asks?: boolean }
  /** What it has not finished of them is for the caller to send again. */
  | { readonly type: "ended"; readonly parcels: readonly string[] }
  | { readonly type: "refused"; readonly parcels: readonly string[]; readonly error: PackedError }
  /** A detached run is in the history, or has failed to get there. */
  | { readonly type: "begun"; readonly error?: PackedError }

export type ToWorker =
  | Reply
  | { readonly type: "cancel"; readonly id: number }
  | { readonly type: "drop"; readonly parcel: string }
  | { readonly type: "here" }

export function toText(messages: readonly { readonly type: string }[]): string {
  return encodeFrame(messages).toString("base64")
}

export function fromText<Message extends { readonly type: string }>(text: string): Message[] {
  return decodeFrame<Message>(Buffer.from(text, "base64"))
}

export function packOutcome(id: number, outcome: NodeOutcome): Settled {
  const small = (outcome.status === "made" && outcome.small) || new Map()
  const bare = outcome.status === "made" ? { ...outcome, small: undefined } : outcome
  return { type: "settled", id, outcome: bare, hashes: [...small.keys()], bytes: [...small.values()] }
}

/** `whole` gives back the fields of the row that `packNode` left out. */
export function unpackOutcome({ outcome, hashes, bytes }: Settled, whole?: ResultRow): NodeOutcome {
  if (outcome.status !== "made") return outcome
  const small = hashes.length === 0 ? undefined : new Map(hashes.map((hash, at) => [hash, bytes[at]!]))
  return { ...outcome, row: { ...whole, ...outcome.row }, small }
}

/** A node without what its worker does not read: the placeholders for `after`, and what rows hold only for the history. */
export function packNode(node: ChapterNode): ChapterNode {
  const after = new Set(node.after)
  const deps = Object.entries(node.job.deps).map(([alias, delivery]) => {
    if (!("inputs" in delivery)) return [alias, delivery]
    const inputs = delivery.inputs.map((input) => ({ ...input, row: after.has(input.id) ? null : lean(input.row) }))
    return [alias, { ...delivery, inputs }]
  })
  return { ...node, label: "", row: lean(node.row), job: { ...node.job, opts: {}, deps: Object.fromEntries(deps) } }
}

function lean({ key, cell, specs, releases, increment, recorded, blobs }: ResultRow): ResultRow {
  return { key, cell, specs, releases, increment, recorded, blobs } as ResultRow
}

/** Each set of tags has a queue. Its name is a digest, since a tag may be any text. */
export function queueOf(tags: readonly string[]): string {
  return tags.length === 0 ? "jobs" : `jobs-${sha256(JSON.stringify([...new Set(tags)].sort())).slice(0, 16)}`
}
