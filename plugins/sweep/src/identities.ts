import { devNull } from "node:os"
import { fingerprints } from "@further/fingerprint"
import { decode, encode } from "@further/params"
import type { Variant } from "./variants.ts"

/** Tells variants apart for keys: plain data by its value, anything else by the fingerprint of its code. */
export class Identities {
  private readonly texts = new Map<Variant, string | undefined>()
  private hashes: Map<Variant, string> | undefined

  constructor(variants: readonly Variant[]) {
    for (const variant of variants) this.texts.set(variant, plainText(variant.value))
  }

  of(variant: Variant): string {
    this.hashes ??= this.hashAll()
    return this.hashes.get(variant)!
  }

  /** Plain data is a fresh copy of what was hashed, so that nothing outside the key reaches the step. */
  valueOf(variant: Variant): unknown {
    const text = this.texts.get(variant)
    return text === undefined ? variant.value : decode(text)
  }

  private hashAll(): Map<Variant, string> {
    const texts = new Map(this.texts)
    const coded = [...texts.keys()].filter((variant) => texts.get(variant) === undefined)
    if (coded.length > 0) {
      const definitions = coded.map(({ site, value }) => ({
        site,
        make: typeof value === "function" ? value : Object(value).constructor,
      }))
      // Planning knows no store, and must write nothing.
      const prints = fingerprints(definitions, { cacheDir: devNull, readOnly: true })
      for (const [index, variant] of coded.entries()) texts.set(variant, `code ${prints[index]!.hash}`)
    }
    return new Map(Array.from(texts, ([variant, text]) => [variant, Bun.SHA256.hash(text!, "hex").slice(0, 16)]))
  }
}

function plainText(value: unknown): string | undefined {
  try {
    return encode(value)
  } catch {
    return undefined
  }
}
