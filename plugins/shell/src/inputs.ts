import { chmodSync, copyFileSync, existsSync, mkdirSync, statSync } from "node:fs"
import { writeFile } from "node:fs/promises"
import { dirname, join } from "node:path"
import type { StoredFile } from "@further/cell"
import { encodeTable, isTable } from "@further/memo"
import { FurtherError } from "@further/params"
import { STAY_INSIDE, staysInside } from "./check.ts"
import type { Inputs } from "./options.ts"

const refusal = (place: string, problem: string, hint: string) =>
  new FurtherError("cell", { message: `the input "${place}" ${problem}`, hint })

const isStored = (value: unknown): value is Pick<StoredFile, "saveTo"> =>
  typeof (value as StoredFile | undefined)?.saveTo === "function"

/** Writes inputs into the working folder. Each is a copy, so the command may do as it likes with it. */
export async function writeInputs(inputs: Inputs, folder: string): Promise<void> {
  if (typeof inputs !== "object" || inputs === null || Array.isArray(inputs))
    throw new FurtherError("cell", { message: "`inputs` gave no record", hint: 'return { "data.csv": content }' })
  const values = await Promise.all(Object.values(inputs))
  for (const [index, place] of Object.keys(inputs).entries()) {
    const [path, value] = [vacant(folder, place), values[index]]
    await (isStored(value) ? value.saveTo(path) : writeFile(path, contentOf(place, value)))
  }
}

/** Copies a file of the project, keeping of its mode only what is identity. */
export function copyIn(source: string, folder: string, place: string): string {
  const path = vacant(folder, place)
  copyFileSync(source, path)
  chmodSync(path, statSync(path).mode & 0o100 ? 0o755 : 0o644)
  return path
}

function vacant(folder: string, place: string): string {
  if (!staysInside(place)) throw refusal(place, "is outside the working folder", STAY_INSIDE)
  const path = join(folder, place)
  if (existsSync(path)) throw refusal(place, "is given twice", "give each input and file a path of its own")
  mkdirSync(dirname(path), { recursive: true })
  return path
}

/** The chunks of an input that is in memory. */
export function contentOf(place: string, value: unknown): (string | Uint8Array)[] {
  if (typeof value === "string" || value instanceof Uint8Array) return [value]
  if (isTable(value)) return encodeTable(value)
  if (value !== undefined && place.endsWith(".json")) return [jsonOf(place, value)]
  const hint = "give a file, a folder, a table, text or bytes; for other data, end the name in .json"
  throw refusal(place, value === undefined ? "is undefined" : `is of type ${typeof value}`, hint)
}

/** JSON that means what the value does: whatever `JSON.stringify` would drop or turn to null is refused. */
function jsonOf(place: string, data: unknown): string {
  const { rawJSON } = JSON as unknown as { rawJSON(text: string): unknown }
  return JSON.stringify(data, function (this: Record<string, unknown>, key, value) {
    const original = this[key]
    if (typeof value === "bigint") return rawJSON(String(value))
    if (value instanceof Set || (ArrayBuffer.isView(value) && "length" in value)) return [...(value as Set<unknown>)]
    const isFaithful =
      typeof value === "object"
        ? !isTable(original) &&
          (value === null || Array.isArray(value) || [Object.prototype, null].includes(Object.getPrototypeOf(value))) &&
          !isStored(value)
        : typeof value === "number"
          ? Number.isFinite(value)
          : typeof value !== "function" && typeof value !== "symbol"
    if (isFaithful) return value
    const what = typeof value === "number" ? value : `a ${(original as object).constructor?.name}`
    throw refusal(place, `has ${what} at "${key}", which JSON cannot hold`, "use plain data, or an input of its own")
  })
}
