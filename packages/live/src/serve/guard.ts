import { createHash, timingSafeEqual } from "node:crypto"
import { isIP } from "node:net"
import { FurtherError } from "@further/params/internal"
import { Refusal } from "./responses.ts"

const digest = (text: string) => createHash("sha256").update(text).digest()

/** Decides who is answered. */
export class Guard {
  private readonly secret: Buffer
  private readonly origins: ReadonlySet<string>
  private readonly names: ReadonlySet<string>

  constructor(token: string, host: string, origins: readonly string[]) {
    const urls = origins.map((origin) => {
      const url = URL.parse(origin)
      if (url?.protocol.startsWith("http")) return url
      throw new FurtherError("usage", { message: `"${origin}" is no origin`, hint: "write http://localhost:5173" })
    })
    this.secret = digest(token)
    this.origins = new Set(urls.map(({ origin }) => origin))
    this.names = new Set(["localhost", host.toLowerCase(), ...urls.map(({ hostname }) => hostname)])
  }

  /** Refuses other sites, and gives the Origin if it is one of those allowed besides our own. */
  checkSite({ headers }: Request): string | undefined {
    const host = URL.parse(`http://${headers.get("host") ?? ""}`)
    // Another site can point its own name at this machine, but it cannot be served from a bare address of ours.
    if (!host || !(this.names.has(host.hostname) || isIP(host.hostname.replace(/^\[|\]$/g, ""))))
      throw new Refusal(403, "this Host is not allowed; name it with --allow-origin")
    const origin = headers.get("origin")
    if (origin === null || origin === host.origin) return undefined
    if (this.origins.has(origin)) return origin
    throw new Refusal(403, "this Origin is not allowed; name it with --allow-origin")
  }

  checkToken({ headers }: Request, url: URL): void {
    const given = /^Bearer (.+)$/i.exec(headers.get("authorization") ?? "")?.[1] ?? url.searchParams.get("token")
    if (given === null || !timingSafeEqual(digest(given), this.secret))
      throw new Refusal(401, "give the token of the start URL, as a Bearer header or as ?token=")
  }
}
