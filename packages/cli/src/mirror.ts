import { existsSync, realpathSync, renameSync, rmSync, statSync } from "node:fs"
import type { State, Watch } from "@further/live"
import { FurtherError, formatProblem, messageOf, NO_CODECS } from "@further/params/internal"
import { usageError } from "./command.ts"
import { type Content, contentOf, deliver, formOf } from "./contribution.ts"
import { OutPaths } from "./out-path.ts"
import { err, printable } from "./output.ts"
import { say } from "./status-line.ts"

interface Out {
  /** A contribution, or `folder/member`. */
  readonly wanted: string
  readonly template: string
}

export function readOuts(given: readonly string[]): Out[] {
  return given.map((text) => {
    const [, wanted, template] = /^([^=]+)=(.+)$/s.exec(text) ?? []
    if (wanted && template) return { wanted, template }
    throw usageError(`expected contribution=path after --out, but found "${text}"`, "write it as --out png=fig.png")
  })
}

/** Keeps files in step with a watch's results. */
export class Mirror implements AsyncDisposable {
  /** By path: what was written there, and the file's state just after. */
  private readonly written = new Map<string, string>()
  private writing = Promise.resolve()

  constructor(
    private readonly watch: Watch,
    private readonly outs: readonly Out[],
  ) {}

  update(state: State): void {
    if (state.status !== "succeeded" || this.outs.length === 0) return
    this.writing = this.writing.then(() => this.writeAll(state)).catch(complain)
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.writing
  }

  private async writeAll({ results, resultCount }: State): Promise<void> {
    if (resultCount > results.length)
      throw usageError(
        `--out follows at most ${results.length} results, not ${resultCount}`,
        "write more with get --out",
      )
    const paths = new OutPaths()
    const planned = this.outs.flatMap((out) =>
      results.map((result) => ({ ...out, result, path: paths.plan(out.template, result, out.wanted) })),
    )
    for (const { wanted, template, result, path } of planned) {
      const name = wanted in result.recorded || wanted in result.blobs ? wanted : wanted.split("/")[0]!
      const stored = JSON.stringify([wanted, result.recorded[name], result.blobs[name]])
      const write = async () => {
        // Writing the same again would never end for a file in a folder that the watch follows.
        if (this.written.get(path) === stored + stampOf(path)) return
        if (result.blobs[name]?.codecs || stored.includes('{"$codec":'))
          throw usageError(`"${name}" needs a codec, and a watch runs none`, "write it with get --out")
        const source = { toJSON: () => result, get: (asked: string) => this.watch.get(asked, result) }
        await replace(path, await contentOf(source, wanted, formOf(template), async () => NO_CODECS))
        this.written.set(path, stored + stampOf(path))
      }
      await paths.write(path, write).catch(complain)
    }
  }
}

function complain(thrown: unknown): void {
  const text = thrown instanceof FurtherError ? thrown.problems.map(formatProblem).join("\n") : messageOf(thrown)
  say(`${err.paint(["red", "bold"], "error:")} ${printable(text)}`)
}

function stampOf(path: string): string {
  const stats = statSync(path, { throwIfNoEntry: false })
  return stats?.isFile() ? `${stats.ino} ${stats.size} ${stats.mtimeMs}` : `${stats?.ino}`
}

/** A file is replaced in one step, so that a viewer never sees half of it. */
async function replace(path: string, content: Content): Promise<void> {
  const target = existsSync(path) ? realpathSync(path) : path
  if ("names" in content || (existsSync(target) && !statSync(target).isFile())) return deliver(content, path)
  const draft = `${target}.${process.pid}.tmp`
  try {
    await deliver(content, draft)
    renameSync(draft, target)
  } finally {
    rmSync(draft, { force: true })
    // The watch would keep its copy of every state until it ends.
    if ("path" in content) rmSync(content.path, { force: true })
  }
}
