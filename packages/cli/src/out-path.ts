import { statSync } from "node:fs"
import { extname, resolve } from "node:path"
import { suggest } from "@further/params/internal"
import type { ResultJson } from "@further/session/internal"
import { usageError } from "./command.ts"

/** `{name}`, or a doubled brace, which stands for itself. */
const PLACE = /\{\{|\}\}|\{([^{}]+)\}/g
/** What some file system reads as more than a letter, or drops. With `%` among them, the escapes can be read back. */
const UNSAFE = /[/\\:*?"<>|%\p{Cc}]|^\.|[. ]$/gu

export const hasPlaces = (template: string): boolean => [...template.matchAll(PLACE)].some(([, name]) => name)

/** Such as `.csv`. A dot in a name or a value starts no ending. */
export const endingOf = (template: string): string => extname(template.replace(PLACE, "_"))

/** A value of canonical JSON, as it would be typed. */
function textOf(json: unknown): string {
  if (typeof json === "string") return json
  const { $date, $bigint, $number } = (json ?? {}) as Record<string, string | undefined>
  return $date?.replace("T00:00:00.000Z", "") ?? $bigint ?? $number ?? JSON.stringify(json)
}

function stepOf(text: string): string {
  const escaped = (sign: string) => Buffer.from(sign).toHex().toUpperCase().replace(/../g, "%$&")
  return text === "" ? "%00" : text.replace(UNSAFE, escaped)
}

/** The paths that one command writes. It refuses to give two things one path. */
export class OutPaths {
  private readonly planned = new Map<string, string>()
  private readonly written = new Map<string, string>()

  /** `template` with the result's axes and specs filled in, each as one step of a path. */
  plan(template: string, { axes, specs }: ResultJson, what = "the result"): string {
    const values = { ...specs, ...axes }
    const path = template.replace(PLACE, (braces, name: string | undefined) => {
      if (name === undefined) return braces[0]!
      if (Object.hasOwn(values, name)) return stepOf(textOf(values[name]))
      throw usageError(
        `--out has {${name}}, which is neither an axis nor a spec of the cell`,
        `${suggest(name, Object.keys(values), "The names")}\nfor a brace itself, write {{ or }}`,
      )
    })
    const owner = [what, ...Object.entries(axes).map(([axis, value]) => `${axis}=${JSON.stringify(value)}`)].join(" ")
    const other = this.planned.get(resolve(path))
    if (other !== undefined) {
      const places = Object.keys(axes).map((axis) => `{${axis}}`)
      throw usageError(
        `${other} and ${owner} would both be written to ${path}`,
        places.length > 0
          ? `name every axis in --out, with something between them: ${places.join("_")}`
          : "give each its own path",
      )
    }
    this.planned.set(resolve(path), owner)
    return path
  }

  /** Only the disk can tell that two paths are one file, as `a` and `A` are on some. */
  async write(path: string, write: () => Promise<void>): Promise<void> {
    const identity = () => {
      const stats = statSync(path, { throwIfNoEntry: false, bigint: true })
      return stats ? `${stats.dev} ${stats.ino}` : path
    }
    const other = this.written.get(identity())
    if (other !== undefined)
      throw usageError(
        `${path} is the same file as ${other}, which was just written`,
        "write them to different folders",
      )
    await write()
    this.written.set(identity(), path)
  }
}
