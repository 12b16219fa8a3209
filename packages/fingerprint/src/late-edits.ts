import type { Examined, Finding } from "./findings.ts"
import { loadedFiles, type Source, type Sources } from "./sources.ts"

const STARTED_AT = Math.floor(performance.timeOrigin)

/** Each file as this process first saw it. A module is loaded once, so later edits do not reach the running code. */
const firstSeen = new Map<string, Pick<Source, "stamp" | "changedAt">>()
/** For files that came in through `importSource`, a time before they were read. */
const loadedAfter = new Map<string, number>()

/** Imports a module and notes when, so that an edit made while it loads is told from one made before. */
export async function importSource(path: string): Promise<Record<string, unknown>> {
  const before = new Set(loadedFiles())
  const time = Date.now()
  try {
    return await import(path)
  } finally {
    for (const file of loadedFiles()) if (!before.has(file)) loadedAfter.getOrInsert(file, time)
  }
}

interface Suspect {
  readonly file: string
  /** When the edit was made, or Infinity if it certainly came after the file was loaded. */
  readonly changedAt: number
  /** The file and all that it imports, whose values it may have changed. */
  readonly reach: ReadonlySet<string>
}

/** Finds files whose text may not be the code that this process runs. */
export class LateEdits {
  private readonly suspects: Suspect[] = []
  private readonly byFile: Map<string, Examined>

  constructor(
    private readonly files: readonly Examined[],
    sources: Sources,
  ) {
    this.byFile = new Map(files.map((examined) => [examined.file, examined]))
    const atStart = this.importedBy([Bun.main], false)
    for (const { file } of files) {
      const now = sources.read(file)
      if (now === undefined) continue
      const first = firstSeen.getOrInsert(file, { stamp: now.stamp, changedAt: now.changedAt })
      const readAfter = atStart.has(file) ? STARTED_AT : loadedAfter.get(file)
      const edited = first.stamp !== now.stamp
      if (!edited && first.changedAt <= (readAfter ?? STARTED_AT)) continue
      const changedAt = edited || readAfter !== undefined ? Number.POSITIVE_INFINITY : first.changedAt
      this.suspects.push({ file, changedAt, reach: this.importedBy([file], true) })
    }
  }

  /** The files behind a finding that were edited too late for the cell defined at `site`. */
  behind(finding: Finding, site: Error & { readonly definedAt?: number }): string[] {
    const late = ({ changedAt, reach }: Suspect) =>
      changedAt > (site.definedAt ?? STARTED_AT) && finding.files.some((index) => reach.has(this.files[index]!.file))
    return this.suspects.filter(late).map(({ file }) => file)
  }

  /** These files and those they import, however indirectly. */
  importedBy(roots: readonly string[], evenLazily: boolean): Set<string> {
    const reached = new Set(roots)
    for (const file of reached) {
      for (const [, , found, lazy] of this.byFile.get(file)?.imports ?? []) {
        if (found !== null && (evenLazily || !lazy)) reached.add(found)
      }
    }
    return reached
  }
}
