/** A file that is served without a token. */
export interface Asset {
  /** Its media type. */
  readonly type: string
  readonly body: string
}

/** A request that is refused. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message)
  }
}

export function found<Value>(value: Value | undefined, what: string): Value {
  if (value === undefined) throw new Refusal(404, `there is no ${what}`)
  return value
}

/** For all that is not the page itself: opened in a tab, stored HTML or SVG has no origin, no script and no network. */
export const INERT = "sandbox; default-src 'none'; img-src data:; font-src data:; style-src 'unsafe-inline'"

export const PAGE_POLICY =
  "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

/** The URL holds the token, so it is never passed on as a referrer. */
export const ALWAYS = {
  "Cache-Control": "no-store",
  "Referrer-Policy": "no-referrer",
  "X-Content-Type-Options": "nosniff",
}

/** What a browser may show. Scripts and style sheets are not among them, so that no page can load them as such. */
const SHOWN: Readonly<Record<string, string>> = {
  ".png": "image/png",
  ".jpg": "image/jpeg",
  ".jpeg": "image/jpeg",
  ".gif": "image/gif",
  ".webp": "image/webp",
  ".svg": "image/svg+xml",
  ".html": "text/html; charset=utf-8",
  ".json": "application/json",
  ".csv": "text/csv; charset=utf-8",
  ".txt": "text/plain; charset=utf-8",
}

export function fileHeaders(name: string, extension: string, asDownload: boolean): Record<string, string> {
  const type = SHOWN[extension.slice(extension.lastIndexOf(".")).toLowerCase()]
  const filename = encodeURIComponent(name.endsWith(extension) ? name : name + extension).replace(
    /['()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16)}`,
  )
  return {
    "Content-Type": type ?? "application/octet-stream",
    "Content-Disposition": `${asDownload || !type ? "attachment" : "inline"}; filename*=UTF-8''${filename}`,
  }
}
