import { basename } from "node:path"
import { CacheEntry } from "./cache.ts"
import { type Findings, type Fingerprint, sha256, shortHash } from "./findings.ts"
import { userFrames } from "./frames.ts"
import { LateEdits } from "./late-edits.ts"
import { loadedFiles, Sources } from "./sources.ts"

/** A cell, as far as its fingerprint is concerned. */
interface Definition {
  /** Holds the stack at the definition. */
  readonly site: Error
  // biome-ignore lint/complexity/noBannedTypes: any function will do, since it is only printed
  readonly make: Function
}

interface Options {
  readonly cacheDir: string
  /** Writes nothing, not even to `cacheDir`. */
  readonly readOnly: boolean
}

/** What `bun -`, the REPL and the like give as a file name. */
const NO_FILE = /[/\\]\[\w+\]$/

/** The last trustworthy fingerprint of each cell, and the files that were loaded by then. */
const trusted = new WeakMap<Error, { readonly print: Fingerprint; readonly loaded: ReadonlySet<string> }>()
const unshareables = new WeakMap<Error, Fingerprint>()

/** The fingerprint of each cell's code, in the order given. */
export function fingerprints(definitions: readonly Definition[], options: Options): Fingerprint[] {
  // Cells made in a loop have one stack between them.
  const stacks = new Map<string, number>()
  const indexes = definitions.map(({ site }) => stacks.getOrInsert(String(site.stack), stacks.size))
  const sources = new Sources()
  const roots = [...new Set(loadedFiles())].sort()
  const { files, found } = findingsFor([...stacks.keys()], roots, sources, options)
  const edits = new LateEdits(files, sources)
  const loaded = edits.importedBy(roots, false)
  const prints = found.map(({ hash, parts }) => ({ hash, parts }))

  return definitions.map(({ site, make }, position) => {
    const index = indexes[position]!
    const finding = found[index]!
    if (finding.files.length === 0 && (finding.unread === undefined || NO_FILE.test(finding.unread))) {
      return printedFingerprint(make)
    }
    const doubted = finding.unread === undefined ? edits.behind(finding, site) : [finding.unread]
    if (doubted.length === 0) {
      trusted.set(site, { print: prints[index]!, loaded })
      return prints[index]!
    }
    const earlier = trusted.get(site)
    if (earlier && doubted.every((file) => earlier.loaded.has(file))) return earlier.print
    return unshareables.getOrInsertComputed(site, () => unshareable(finding, doubted[0]!))
  })
}

/** The user's source file in which a cell or project is defined. */
export function definingFile(site: Error): string | undefined {
  const file = userFrames(String(site.stack))[0]?.file
  return file === undefined || NO_FILE.test(file) ? undefined : file
}

function findingsFor(stacks: string[], roots: string[], sources: Sources, options: Options): Findings {
  const entry = new CacheEntry(options.cacheDir, [...roots, ...stacks])
  const cached = entry.read(sources)
  if (cached) return cached
  const { analyse } = require("./analysis/analyse.ts") as typeof import("./analysis/analyse.ts")
  const findings = analyse(stacks.map(userFrames), roots, sources)
  if (!options.readOnly) entry.write(findings)
  return findings
}

/** With no source to read, the text of `make` is all there is. */
function printedFingerprint(make: Definition["make"]): Fingerprint {
  const text = String(make)
  return { hash: sha256(`printed ${text}`), parts: { make: shortHash(text) } }
}

/** Equal to no other, so that results of unknown code are never served for any known code. */
function unshareable({ parts }: Fingerprint, file: string): Fingerprint {
  const hash = sha256(crypto.randomUUID())
  return {
    hash,
    doubted: file,
    parts: { ...parts, [`${basename(file)} (unreadable, or edited since it was loaded)`]: shortHash(hash) },
  }
}
