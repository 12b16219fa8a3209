/** Identifies the code that a cell reaches. */
export interface Fingerprint {
  /** The same wherever the files lie and whatever they are called. */
  readonly hash: string
  /** A short hash for each function or constant, by name. Comparing two tells what changed. */
  readonly parts: Readonly<Record<string, string>>
  /** The file that was edited since it was loaded, or is unreadable. The hash is then equal to no other. */
  readonly doubted?: string
}

/** An import as written, and where it led. */
type Resolution = readonly [specifier: string, required: boolean, file: string | null, lazy: boolean]

/** A file that the analysis looked at. */
export interface Examined {
  readonly file: string
  /** Null when it could not be read. */
  readonly stamp: string | null
  readonly imports: readonly Resolution[]
}

/** What the analysis found for one stack. */
export interface Finding extends Fingerprint {
  /** The files that the covered code stands in, as indexes into `Findings.files`. */
  readonly files: readonly number[]
  /** Names code that the cell reaches but that could not be read. */
  readonly unread?: string
}

/** The outcome of one analysis. It holds for as long as its files and their imports are the same. */
export interface Findings {
  readonly files: readonly Examined[]
  readonly found: readonly Finding[]
}

export function sha256(content: string | Uint8Array): string {
  return Bun.SHA256.hash(content, "hex")
}

export function shortHash(content: string): string {
  return sha256(content).slice(0, 12)
}
