import { basename, isAbsolute, normalize } from "node:path"
import { FurtherError, isSchema, type Problem, suggest } from "@further/params"
import { type CommandOptions, pathOf } from "./options.ts"

const VARIABLE = /^[A-Za-z_]\w*$/
const IMAGE_OPTIONS = ["name", "socketPath", "memory", "cpus", "gpus", "network"]
const UNITS = "bkmgt"

export const STAY_INSIDE = "give a relative path without .."

export function staysInside(path: unknown): path is string {
  if (typeof path !== "string" || isAbsolute(path) || path.includes("\0")) return false
  return !path.split("/").includes("..") && !/^\.\/?$/.test(normalize(path))
}

/** Where a file of the project goes in the working folder. */
export function placeOf(path: string): string {
  return staysInside(path) ? normalize(path).replace(/\/$/, "") : basename(path)
}

/** NaN for what is not an amount of memory. */
export function bytesOf(memory: number | string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?) ?([kmgt]?)i?b?$/.exec(String(memory).toLowerCase()) ?? []
  return Math.round(Number(amount) * 1024 ** UNITS.indexOf(unit || "b"))
}

const isTexts = (list: unknown): list is string[] =>
  Array.isArray(list) && list.every((item) => typeof item === "string" && item !== "")

/** Bun runs TypeScript without checking it, so what the types forbid is checked again here. */
export function checkOptions(options: CommandOptions & { readonly name: string }): void {
  const problems: Problem[] = []
  const expect = (holds: boolean, message: string, hint: string) => {
    if (!holds) problems.push({ message: `the cell ${options.name} ${message}`, hint })
  }
  const { files = [], outputs = {}, env = [], secrets = [], image } = options
  expect(!("make" in options), "runs a command, and takes no `make`", "put that code in a cell that requires this one")
  for (const option of ["secrets", "programs", "wrapper"] as const)
    expect(isTexts(options[option] ?? []), `has a bad \`${option}\``, "give an array with one word in each item")

  const areFiles = typeof files === "object" && isTexts(Object.values(files))
  expect(areFiles, "has bad `files`", 'write ["model.c"], or { "model.c": "src/model.c" }')
  const places = !areFiles ? [] : isTexts(files) ? files.map(placeOf) : Object.keys(files)
  for (const [index, place] of places.entries()) {
    expect(staysInside(place), `puts a file at "${place}", outside its working folder`, STAY_INSIDE)
    expect(places.indexOf(place) === index, `puts two files at "${place}"`, "give `files` as a record, with two names")
  }

  const areNamed = typeof outputs === "object" && !Array.isArray(outputs)
  expect(areNamed, "does not name its `outputs`", 'write { binary: "a.out" }')
  for (const [name, output] of Object.entries(areNamed ? outputs : {})) {
    const path = output && ["string", "object"].includes(typeof output) ? pathOf(output) : undefined
    expect(name !== "stdout" && name !== "stderr", `has an output named ${name}, as every command has`, "rename it")
    expect(staysInside(path), `has a bad output "${name}"`, `${STAY_INSIDE}, or { json: path } or { table: path }`)
    const schema = (output as { schema?: unknown } | undefined)?.schema
    expect(schema === undefined || isSchema(schema), `has a bad schema for "${name}"`, "give a Standard Schema")
  }

  const isRecord = typeof env === "object" && !Array.isArray(env)
  const isEnv = isRecord
    ? Object.values(env).every((value) => value === true || typeof value === "string")
    : isTexts(env)
  expect(isEnv, "has a bad `env`", 'write ["CFLAGS"], or { CFLAGS: true, OMP_NUM_THREADS: "1" }')
  const names = [...(isTexts(env) ? env : isRecord ? Object.keys(env) : []), ...(isTexts(secrets) ? secrets : [])]
  // A bad name is not shown: it is often the secret itself.
  const areNames = names.every((name) => VARIABLE.test(name))
  expect(areNames, "has something in `env` or `secrets` that is no variable's name", "give names, not values")
  expect(new Set(names).size === names.length, "names a variable twice in `env` and `secrets`", "keep one")

  if (typeof image === "object") {
    for (const option of Object.keys(image).filter((given) => given !== "socket"))
      expect(IMAGE_OPTIONS.includes(option), `has no image.${option}`, suggest(option, IMAGE_OPTIONS, "The options"))
    expect(typeof image.name === "string", "has an `image` without a `name`", 'write { name: "gcc:14" }')
    expect(bytesOf(image.memory ?? 1) > 0, "has a bad image.memory", 'give bytes, or text such as "512m"')
  }
  const container = (options as { container?: unknown }).container
  expect(!(image && container), "has both an `image` and a `container`", "keep `image`, which needs no Bun")
  if (problems.length > 0) throw new FurtherError("definition", problems)
}
