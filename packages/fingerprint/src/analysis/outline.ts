import { basename } from "node:path"
import { type Fingerprint, sha256, shortHash } from "../findings.ts"
import type { Module } from "./modules.ts"

/** What an entry is listed under in a fingerprint's `parts`. */
export interface Label {
  readonly name: string
  readonly module: Module | undefined
}

/** An entry's own text, then the numbers of the entries that it refers to. */
export type Description = readonly [text: string, ...references: number[]]

/** Changing it changes every fingerprint, and so reruns everything. */
const FORMAT = "further-code-1"

/**
 * A graph of code, written out in the order in which it is reached. Entries refer to each other by number, so the hash
 * tells which `LIMIT` a function means without knowing the name of any file.
 */
export class Outline {
  private readonly numbers = new Map<unknown, Map<string, number>>()
  private readonly entries: { readonly label: Label; readonly describe: () => Description }[] = []
  private readonly lines: Description[] = []
  private readonly texts = new Map<string, Map<Module | undefined, string>>()

  /** The number of an entry, which is described later and only once. */
  entry(subject: unknown, variant: string, label: Label, describe: () => Description): number {
    return this.numbers
      .getOrInsertComputed(subject, () => new Map())
      .getOrInsertComputed(variant, () => this.entries.push({ label, describe }) - 1)
  }

  /** Describes all entries so far, and those that they bring in. */
  complete(): void {
    while (this.lines.length < this.entries.length) {
      const { label, describe } = this.entries[this.lines.length]!
      const description = describe()
      this.lines.push(description)
      if (description[0] === "") continue
      const byModule = this.texts.getOrInsertComputed(label.name, () => new Map())
      byModule.set(label.module, (byModule.get(label.module) ?? "") + description[0])
    }
  }

  /** These entries, and all that refer to them however indirectly. */
  reaching(entries: Iterable<number>): Set<number> {
    const referrers = new Map<number, number[]>()
    for (const [from, [, ...references]] of this.lines.entries()) {
      for (const to of references) referrers.getOrInsert(to, []).push(from)
    }
    const found = new Set(entries)
    for (const entry of found) for (const from of referrers.get(entry) ?? []) found.add(from)
    return found
  }

  fingerprint(): Fingerprint {
    this.complete()
    const parts = new Map<string, string>()
    for (const [name, byModule] of this.texts) {
      for (const [module, text] of byModule) {
        const key = byModule.size > 1 && module ? `${name} (${basename(module.file)})` : name
        parts.set(key, shortHash((parts.get(key) ?? "") + text))
      }
    }
    return { hash: sha256(FORMAT + JSON.stringify(this.lines)), parts: Object.fromEntries(parts) }
  }
}
