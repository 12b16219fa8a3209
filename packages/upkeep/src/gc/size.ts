import { FurtherError } from "@further/params/internal"

/** A size in bytes, from a number or from text such as `500MB` or `2GiB`. */
export function readSize(size: number | string): number {
  if (typeof size === "number" && size >= 0) return size
  const [, amount, prefix = "", binary] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(i)?)?b?$/i.exec(`${size}`.trim()) ?? []
  if (amount) return Number(amount) * (binary ? 1024 : 1000) ** ["", "k", "m", "g", "t"].indexOf(prefix.toLowerCase())
  throw new FurtherError("usage", { message: `"${size}" is not a size`, hint: "write 500MB, 20GB or 1.5TiB" })
}
