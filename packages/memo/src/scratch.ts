import { mkdirSync, mkdtempSync, rmSync } from "node:fs"
import { join } from "node:path"

/** Temporary files with one owner, all deleted together. It touches the disk only once one is asked for. */
export class Scratch {
  private root: string | undefined
  private count = 0

  constructor(private readonly parent: () => string) {}

  /** Makes a new empty folder. */
  folder(): string {
    if (this.root === undefined) {
      const parent = this.parent()
      mkdirSync(parent, { recursive: true })
      this.root = mkdtempSync(join(parent, `${process.pid}-`))
    }
    const folder = join(this.root, `${this.count++}`)
    mkdirSync(folder)
    return folder
  }

  /** A path that nothing else has, ending in `name`. */
  path(name: string): string {
    return join(this.folder(), name)
  }

  dispose(): void {
    if (this.root !== undefined) rmSync(this.root, { recursive: true, force: true })
    this.root = undefined
  }
}
