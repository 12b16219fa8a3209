import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { type Findings, sha256 } from "./findings.ts"
import type { Sources } from "./sources.ts"

/** Raise it with any change to what the analysis finds. */
const FORMAT = "further-fingerprints-3"
const MOST_ENTRIES = 32

/** Keeps the findings for one question: a set of stacks among a set of loaded files. */
export class CacheEntry {
  private readonly path: string

  constructor(cacheDir: string, question: readonly string[]) {
    this.path = join(cacheDir, "fingerprints", sha256([FORMAT, ...question].join("\0")).slice(0, 32))
  }

  /** The stored findings, if they are whole and still true of the sources. */
  read(sources: Sources): Findings | undefined {
    let text: string
    try {
      text = readFileSync(this.path, "utf8")
    } catch {
      return undefined
    }
    const body = text.slice(text.indexOf("\n") + 1)
    if (!text.startsWith(headerOf(body))) return undefined
    const findings: Findings = JSON.parse(body)
    const current = findings.files.every(
      ({ file, stamp, imports }) =>
        (sources.read(file)?.stamp ?? null) === stamp &&
        imports.every(([specifier, required, found]) => sources.resolve(specifier, dirname(file), required) === found),
    )
    return current ? findings : undefined
  }

  write(findings: Findings): void {
    const body = JSON.stringify(findings)
    const draft = `${this.path}.${crypto.randomUUID()}`
    try {
      mkdirSync(dirname(this.path), { recursive: true })
      writeFileSync(draft, headerOf(body) + body)
      renameSync(draft, this.path)
      dropOldest(dirname(this.path))
    } catch {
      // A cache that cannot be written costs only time.
    }
  }
}

function headerOf(body: string): string {
  return `${FORMAT} ${Bun.hash(body).toString(36)}\n`
}

function dropOldest(folder: string): void {
  const paths = readdirSync(folder).map((name) => join(folder, name))
  if (paths.length <= MOST_ENTRIES) return
  const dated = paths.map((path) => ({ path, time: statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0 }))
  for (const { path } of dated.sort((a, b) => b.time - a.time).slice(MOST_ENTRIES)) rmSync(path, { force: true })
}
