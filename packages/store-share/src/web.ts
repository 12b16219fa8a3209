import { FurtherError } from "@further/params/internal"
import type { Trouble } from "@further/store-kit/internal"

export function webAddress(url: string, owner: string): URL {
  const address = URL.parse(url)
  if (address && /^https?:$/.test(address.protocol)) return address
  const hint = "write it as https://host/path"
  throw new FurtherError("definition", { message: `the url of ${owner} is not a web address`, hint })
}

export class BadStatus extends Error {
  constructor(readonly status: number) {
    super(`HTTP ${status}`)
  }
}

/** Of `fetch`'s errors only the code is shown, since their text may quote the address or a header. */
export function diagnose(thrown: unknown): Trouble | undefined {
  const hint = "check its address and that it is up, then run again"
  if (!(thrown instanceof BadStatus)) {
    const { code, name } = thrown as { code?: unknown; name?: string }
    return { what: `is not answering (${typeof code === "string" ? code : name})`, hint, passing: true }
  }
  const { status, message } = thrown
  if (status === 404 || status === 410) return undefined
  if (status === 401 || status === 403) return { what: `denied access (${message})`, hint: "check its `headers`" }
  return { what: `is not answering (${message})`, hint, passing: status >= 500 || status === 408 || status === 429 }
}
