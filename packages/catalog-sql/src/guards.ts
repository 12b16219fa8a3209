import { FurtherError } from "@further/params"

/** Refuses a store whose format is later than the last one known. */
export function checkFormat(store: string, format: number, known: number): void {
  if (format <= known) return
  throw new FurtherError("service", {
    message: `${store} has format ${format}, and this version of Further reads only up to format ${known}`,
    hint: "upgrade Further; the store was left as it is",
  })
}

export function refuseWrite(store: string): never {
  throw new FurtherError("usage", `${store} was opened only for reading`)
}
