// What a caller and its stations say to each other. Python carries it unread.

import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto"
import type { ContentHash } from "@further/memo"
import type { ChapterNode, NodeOutcome } from "@further/session"
import { type AboutJob, decodeFrame, encodeFrame, type Ticket, type ToWorker } from "@further/worker"

/** What a station is told as it starts. */
export interface StationSettings {
  readonly protocol: number
  /** Where to look for Bun, in order. */
  readonly bun: readonly string[]
  readonly script: string
  readonly dir: string
  readonly configPath: string
  readonly storeDir: string
  readonly probe: ContentHash
  readonly key: string
}

/** The content of a Dask task. */
export type Work =
  | { readonly type: "job"; readonly ticket: Ticket }
  /** Its opts are apart from the node, as canonical JSON. */
  | { readonly type: "node"; readonly chapter: number; readonly node: ChapterNode; readonly opts: string }

export type ToStation =
  Extract<ToWorker, { type: "cancel" | "reply" }> | { readonly type: "stop" | "abort"; readonly chapter: number }

/** An outcome, with its small blobs in `bytes`. */
export interface Settled {
  readonly type: "settled"
  readonly chapter: number
  readonly outcome: NodeOutcome
  readonly hashes: readonly ContentHash[]
  readonly bytes: readonly Uint8Array[]
}

export type AboutNode =
  | Settled
  | ({ readonly chapter: number; readonly id: number } & (
      | { readonly type: "started"; readonly attempt: number }
      /** It failed, and waits for its next attempt. */
      | { readonly type: "resting" }
      | { readonly type: "log"; readonly message: string }
      | { readonly type: "progress"; readonly done: number; readonly total: number }
    ))

/** `took` comes first from each station that Dask gives the job to. */
export type ToCaller = AboutJob | { readonly type: "took"; readonly id: number } | AboutNode

export function packOutcome(chapter: number, outcome: NodeOutcome): Settled {
  const small = [...((outcome.status === "made" && outcome.small) || [])]
  return {
    type: "settled",
    chapter,
    outcome: outcome.status === "made" ? { ...outcome, small: undefined } : outcome,
    hashes: small.map(([hash]) => hash),
    bytes: small.map(([, bytes]) => bytes),
  }
}

export function unpackOutcome({ outcome, hashes, bytes }: Settled): NodeOutcome {
  if (outcome.status !== "made" || hashes.length === 0) return outcome
  return { ...outcome, small: new Map(hashes.map((hash, at) => [hash, bytes[at]!])) }
}

type Letter = Work | ToStation | ToCaller
const NONCE = 16

/**
 * Dask and Prefect print a task's arguments when something goes wrong, and opts may be secrets. So all is enciphered,
 * with a key that is in no task. This is no defence against the cluster itself, which has the key.
 */
export class Seal {
  constructor(readonly key: string = randomBytes(16).toString("hex")) {}

  close(letters: readonly Letter[]): Uint8Array {
    const nonce = randomBytes(NONCE)
    return Buffer.concat([nonce, createCipheriv("aes-256-ctr", this.key, nonce).update(encodeFrame(letters))])
  }

  open<Kind extends Letter>(sealed: Uint8Array): Kind[] {
    const cipher = createDecipheriv("aes-256-ctr", this.key, sealed.subarray(0, NONCE))
    return decodeFrame<Kind>(cipher.update(sealed.subarray(NONCE)))
  }
}
