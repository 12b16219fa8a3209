import type { MakeContext } from "@further/cell"
import { FurtherError } from "@further/params"
import { wordOf } from "./command.ts"
import type { Recipe } from "./options.ts"

/** What programs need to be found and to find their own settings. None is identity. */
const FROM_HOST = ["PATH", "HOME", "USER", "LOGNAME"]
/** So that sorting, numbers and dates come out alike on every machine. */
const FIXED = { LANG: "C.UTF-8", TZ: "UTC" }
/** Linux refuses to start a program with a variable over 128 KiB. */
const LONGEST_VALUE = 100_000

type Values = Record<string, string | undefined>

export function declaredValues({ env }: Recipe): Values {
  return Object.fromEntries(Object.entries(env).map(([name, set]) => [name, set === true ? process.env[name] : set]))
}

export function secretValues({ secrets }: Recipe): Record<string, string> {
  const unset = secrets.filter((name) => !process.env[name])
  if (unset.length === 0) return Object.fromEntries(secrets.map((name) => [name, process.env[name]!]))
  throw new FurtherError("cell", {
    message: `the secret ${unset.join(", ")} is not set`,
    hint: "export it where the cell runs, or put it in .env",
  })
}

/** All of a command's variables, apart from TMPDIR. */
export function environmentOf(recipe: Recipe, context: MakeContext, declared: Values): Record<string, string> {
  const parameters = (prefix: string, values: object) =>
    Object.entries(values).flatMap(([name, value]) => {
      const word = wordOf(value)
      const fits = /^\w+$/.test(name) && word !== undefined && Buffer.byteLength(word) <= LONGEST_VALUE
      return fits ? [[prefix + name, word]] : []
    })
  const all: Values = {
    ...Object.fromEntries(recipe.image ? [] : FROM_HOST.map((name) => [name, process.env[name]])),
    ...FIXED,
    ...Object.fromEntries([...parameters("SPEC_", context.specs), ...parameters("OPT_", context.opts)]),
    ...declared,
  }
  return Object.fromEntries(Object.entries(all).filter((entry): entry is [string, string] => entry[1] !== undefined))
}
