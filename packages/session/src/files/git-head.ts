import { existsSync, readFileSync, statSync } from "node:fs"
import { dirname, join, resolve } from "node:path"

const COMMIT = /^([0-9a-f]{40}|[0-9a-f]{64})$/
/** A branch may be a link to another, and git itself follows no more than this many. */
const MOST_LINKS = 5

const textOf = (path: string) => (statSync(path, { throwIfNoEntry: false })?.isFile() ? readFileSync(path, "utf8") : "")

/** The commit that is checked out around `dir`, if any. It reads git's files, since starting git would slow every run. */
export function gitHead(dir: string): string | undefined {
  let top = dir
  for (; !existsSync(join(top, ".git")); top = dirname(top)) if (top === dirname(top)) return undefined
  try {
    // In a worktree or a submodule, .git is a file that names the folder. Worktrees share their branches.
    const own = resolve(top, /^gitdir: (.+)/.exec(textOf(join(top, ".git")))?.[1] ?? ".git")
    const shared = resolve(own, textOf(join(own, "commondir")).trim())
    let head = textOf(join(own, "HEAD")).trim()
    for (let links = 0; links < MOST_LINKS && head.startsWith("ref: "); links++) {
      const name = head.slice("ref: ".length)
      head = textOf(join(shared, name)).trim() || packed(textOf(join(shared, "packed-refs")), name)
    }
    return COMMIT.test(head) ? head : undefined
  } catch {
    // A repository that cannot be read is no reason to fail a run.
    return undefined
  }
}

function packed(refs: string, name: string): string {
  const end = refs.indexOf(` ${name}\n`)
  return end === -1 ? "" : refs.slice(refs.lastIndexOf("\n", end) + 1, end)
}
