import type { DefinitionRow, ResultRow, RunRow, SightingRow } from "@further/memo/internal"

// A bundle is a gzipped tar file: bundle.json, then records/<hash>.json for each hash that it lists, then
// blobs/<hash>. Each name after the first is the SHA-256 of the entry's bytes, and gzip's checksum covers the rest.

/** The version of this layout. That of the rows and blobs within is `FORMAT`. */
export const BUNDLE_FORMAT = 1
export const MAGIC = "further-bundle"
export const HEADER_NAME = "bundle.json"

export interface Header {
  readonly kind: typeof MAGIC
  readonly format: number
  readonly storeFormat: number
  readonly createdAt: number
  /** The keys of the results that were asked for. */
  readonly roots: readonly string[]
  /** What follows `further run` to ask for them. Empty for a whole store. */
  readonly args: readonly string[]
  /** The hashes of the record files. */
  readonly records: readonly string[]
  /** The results whose blobs had been evicted, and so are left out. */
  readonly evicted: readonly string[]
}

/** A record file has some rows of one of these tables. */
export interface Tables {
  results: ResultRow[]
  definitions: DefinitionRow[]
  sightings: SightingRow[]
  runs: RunRow[]
}

/** The flags that `args` may hold, each as `--flag=value`. Import prints them for a person to run, so no other passes. */
export const REPEATED_FLAGS = ["vary", "params", "init", "increments", "seed", "replace", "transform"] as const
