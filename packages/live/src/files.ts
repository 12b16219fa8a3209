import { existsSync, type FSWatcher, readFileSync, realpathSync, statSync, watch } from "node:fs"
import { basename, dirname, extname, join, relative, resolve, sep } from "node:path"

const LOADERS = { ".ts": "ts", ".mts": "ts", ".cts": "ts", ".tsx": "tsx", ".js": "js", ".mjs": "js", ".jsx": "jsx" }
const GLOB = /[*?[{]/

/** A file and all that it imports by relative paths, found without running it. One that is missing is listed too. */
export function importsOf(entry: string): string[] {
  const files = new Set([entry])
  for (const file of files) {
    const loader = LOADERS[extname(file) as keyof typeof LOADERS] as Bun.JavaScriptLoader | undefined
    let imports: Bun.Import[] = []
    try {
      if (loader) imports = new Bun.Transpiler({ loader }).scanImports(readFileSync(file))
    } catch {
      // It is missing or does not parse. Loading it will say so, and mending it is a change.
    }
    for (const { path } of imports.filter((found) => found.path.startsWith("."))) {
      const plain = resolve(dirname(file), path)
      const guesses = [plain, `${plain}.ts`, `${plain}.js`, plain.replace(/\.js$/, ".ts"), join(plain, "index.ts")]
      const found = guesses.find((guess) => statOf(guess)?.isFile())
      for (const guess of found ? [found] : guesses.slice(0, 2)) files.add(guess)
    }
  }
  return [...files]
}

function statOf(path: string) {
  try {
    return statSync(path)
  } catch {
    return undefined
  }
}

function stampOf(path: string): string {
  const stats = statOf(path)
  return stats ? `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : ""
}

/**
 * Watches files, folders and globs, which need not exist yet. It listens to the folders that hold them, as editors
 * save by putting a new file in an old one's place.
 */
export class Files {
  private readonly stamps = new Map<string, string>()
  private readonly watchers = new Map<string, { inode: number; watcher: FSWatcher }>()

  constructor(private readonly changed: (path: string) => void) {}

  /** A file that is new here, and was written after `since`, counts as changed. */
  add(paths: Iterable<string>, since = Number.POSITIVE_INFINITY): void {
    for (const given of paths) {
      const linked = existsSync(given) ? realpathSync(given) : given
      for (const path of new Set([given, linked])) {
        if (this.stamps.has(path)) continue
        this.stamps.set(path, stampOf(path))
        this.listen(path)
        const written = statOf(path)?.ctimeMs ?? 0
        if (written > since && written <= Date.now() + 1) this.changed(path)
      }
    }
  }

  /** Takes the file as it is now for known. */
  accept(path: string): void {
    for (const known of [path, realpathSync(path)]) if (this.stamps.has(known)) this.stamps.set(known, stampOf(known))
  }

  close(): void {
    for (const { watcher } of this.watchers.values()) watcher.close()
    this.watchers.clear()
    this.stamps.clear()
  }

  private listen(path: string): void {
    let nearest = dirname(path)
    while (!statOf(nearest)?.isDirectory()) nearest = dirname(nearest)
    const pattern = relative(nearest, path)
    if (statOf(path)?.isDirectory()) this.open(path, "**")
    else if (GLOB.test(pattern)) this.open(nearest, pattern)
    this.open(nearest, undefined)
    // A folder that is deleted and made again is heard of only from above.
    this.open(dirname(nearest), undefined)
  }

  private open(folder: string, pattern: string | undefined): void {
    const id = `${folder}\0${pattern}`
    const inode = statOf(folder)?.ino
    if (inode === undefined || this.watchers.get(id)?.inode === inode) return
    this.watchers.get(id)?.watcher.close()
    const glob = pattern === undefined ? undefined : new Bun.Glob(pattern)
    const recursive = pattern !== undefined && (pattern.includes("**") || pattern.includes(sep))
    const watcher = watch(folder, { recursive }, (_, name) => {
      if (!glob) this.look(join(folder, name ?? ""))
      else if (name && glob.match(name) && !name.split(sep).includes(".further")) this.changed(join(folder, name))
    })
    this.watchers.set(id, { inode, watcher: watcher.on("error", () => this.watchers.delete(id)) })
  }

  /** Something happened to this entry, which may be a watched file, its draft, or a folder on the way to one. */
  private look(entry: string): void {
    for (const id of this.watchers.keys()) {
      if (!id.startsWith(`${entry}\0`)) continue
      // A new folder may have been given the old one's inode.
      this.watchers.get(id)!.inode = -1
    }
    for (const [path, before] of this.stamps) {
      const beneath = path.startsWith(entry + sep)
      if (!beneath && dirname(path) !== dirname(entry)) continue
      if (beneath || path === entry) this.listen(path)
      const now = stampOf(path)
      this.stamps.set(path, now)
      if (now !== before || (beneath && GLOB.test(basename(path)))) this.changed(path)
    }
  }
}
