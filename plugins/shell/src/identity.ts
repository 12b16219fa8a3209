import { readdirSync, realpathSync, statSync } from "node:fs"
import { join, resolve } from "node:path"
import { FurtherError } from "@further/params"
import { declaredValues } from "./environment.ts"
import { contentOf } from "./inputs.ts"
import { pathOf, type Recipe } from "./options.ts"

/** Raise it when the same recipe would give another result, as by a change to the shell's flags or the environment. */
const FORMAT = 1

/** Made by tools, and never by the author. */
const IGNORED = ["__pycache__", ".git", ".further", ".DS_Store"]

/** What enters the key besides the cell's code. It is stored, so it holds hashes and no content. */
export interface Identity {
  readonly format: number
  readonly command: unknown
  readonly files: Readonly<Record<string, string>>
  readonly inputs: Readonly<Record<string, string>>
  readonly outputs: Readonly<Record<string, string>>
  readonly env: Readonly<Record<string, string | null>>
  readonly wrapper: readonly string[]
  readonly image: string | null
  readonly constants: unknown
}

export async function identityOf(recipe: Recipe, dir: string): Promise<Identity> {
  const { text, inputs, outputs, wrapper, image, constants } = recipe
  const files: Record<string, string> = {}
  for (const [place, source] of projectFiles(recipe, dir)) files[place] = await hashOfFile(source)
  const literals: Record<string, string> = {}
  for (const [place, given] of Object.entries(typeof inputs === "function" ? {} : inputs))
    literals[place] = hashOf(contentOf(place, await given))
  return {
    format: FORMAT,
    command: hashOf([JSON.stringify(text, (_, value) => (typeof value === "object" ? value : String(value)))]),
    files,
    inputs: literals,
    outputs: Object.fromEntries(Object.entries(outputs).map(([name, output]) => [name, pathOf(output)])),
    env: hashesOfEnv(declaredValues(recipe)),
    wrapper,
    image: image ? await (await import("./docker.ts")).imageId(image) : null,
    constants: (typeof constants === "function" ? await constants({ dir }) : constants) ?? null,
  }
}

export function hashesOfEnv(values: Readonly<Record<string, string | undefined>>): Identity["env"] {
  return Object.fromEntries(
    Object.entries(values).map(([name, value]) => [name, value === undefined ? null : hashOf([`${name}=${value}`])]),
  )
}

function hashOf(chunks: readonly (string | Uint8Array)[]): string {
  return chunks.reduce((hasher, chunk) => hasher.update(chunk), new Bun.CryptoHasher("sha256")).digest("hex")
}

export async function hashOfFile(path: string): Promise<string> {
  const hasher = new Bun.CryptoHasher("sha256")
  for await (const chunk of Bun.file(path).stream()) hasher.update(chunk)
  return `${hasher.digest("hex")}${statSync(path).mode & 0o100 ? " executable" : ""}`
}

/** The path of each file that `files` names, by its place in the working folder. */
export function projectFiles({ name, files }: Recipe, dir: string): Map<string, string> {
  const found = new Map<string, string>()
  const refuse = (problem: string, hint: string) =>
    new FurtherError("definition", { message: `the cell ${name} needs ${problem}`, hint })
  const add = (place: string, path: string, above: readonly string[]): void => {
    const stats = statSync(path, { throwIfNoEntry: false })
    if (stats?.isFile()) return void found.set(place, path)
    if (!stats?.isDirectory())
      throw refuse(`${path}, which ${stats ? "is not a file" : "does not exist"}`, "paths start at the config's folder")
    const real = realpathSync(path)
    if (above.includes(real)) throw refuse(`${path}, which links to a folder above itself`, "remove the link")
    for (const member of readdirSync(path).sort())
      if (!IGNORED.includes(member)) add(join(place, member), join(path, member), [...above, real])
  }
  for (const [place, path] of Object.entries(files)) add(join(place), resolve(dir, path), [])
  return found
}
