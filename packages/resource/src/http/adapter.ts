import { join } from "node:path"
import { type Cell, type FileContribution, type Freshness, file, type MakeContext } from "@further/cell/internal"
import { FurtherError, messageOf, schemaOf } from "@further/params/internal"
import { defineAdapter, type ResourceOptions } from "../adapter.ts"
import { versioned } from "../built-in.ts"
import type { Target } from "./request.ts"
import { publicUrl } from "./secrets.ts"

type Texts = Readonly<Record<string, string | undefined>>

interface UrlParameters {
  /** The default of the spec `url`. Its user, password and signature are sent, but left out of the spec. */
  readonly url?: string
  /** Request headers. They are an opt, so they are never stored and must not change which data is served. */
  readonly headers?: Texts
  /** Secret query parameters, added to the URL's own. They are an opt too. */
  readonly query?: Texts
  /** How often a request is sent before a failure that may pass is final; 4 by default. */
  readonly attempts?: number
}

export interface UrlOptions extends ResourceOptions, UrlParameters {}

export type UrlCell<Made> = Cell<Required<UrlParameters> & { freshness: Freshness }, { url: string }, Made>

/** A resource that contributes the `file` at a URL. Its release is the ETag, Last-Modified, or the content's hash. */
export function httpResource(options: UrlOptions): UrlCell<{ file: FileContribution }> {
  return urlResource(options, versioned("1.0.0"), (path) => ({ file: file(path) }))
}

/** A cell that downloads a URL, and contributes what `use` makes of the file. */
export function urlResource<Made extends object>(
  options: UrlOptions,
  identity: { logicVersion: string; constants?: unknown },
  use: (path: string, url: string, log: MakeContext["log"]) => Made | Promise<Made>,
): UrlCell<Made> {
  // The spec holds the public part of a URL, and the whole of it is remembered here.
  const wholeUrls = new Map<string, string>()
  const remember = (url: unknown) => {
    const shown = publicUrl(String(url))
    if (shown !== url || !wholeUrls.has(shown)) wholeUrls.set(shown, String(url))
    return shown
  }
  const { url, headers, query, ...common } = options
  // The planner repeats a value that its schema refuses, so what may be secret is checked here, or on use.
  const checked = <Value>(what: string, read: () => Value) => {
    try {
      return read()
    } catch (thrown) {
      throw new FurtherError("definition", `${options.name} has a bad ${what}: ${messageOf(thrown)}`)
    }
  }
  const texts = (what: string, own: Texts | undefined, given: unknown) =>
    checked(`\`${what}\``, () => ({ ...textsOf(own), ...textsOf(given) }))
  const unchecked = schemaOf<Texts, unknown>((value) => value)

  const targetOf = (context: {
    specs: { url: string }
    opts: Record<string, unknown>
    signal: AbortSignal
  }): Target => {
    const { specs, opts, signal } = context
    if (specs.url === UNREADABLE) checked("`url`", () => publicUrl(specs.url))
    const whole = new URL(wholeUrls.get(specs.url) ?? specs.url)
    const added = `${new URLSearchParams(texts("query", query, opts.query))}`
    if (added) whole.search += (whole.search && "&") + added
    const attempts = opts.attempts as number
    return { url: whole.href, shown: specs.url, headers: texts("headers", headers, opts.headers), attempts, signal }
  }

  return defineAdapter({
    ...identity,
    specs: { url: schemaOf<string>((given) => (mayHideSecret(given) ? UNREADABLE : remember(given))) },
    opts: { headers: unchecked, query: unchecked, attempts: ATTEMPTS },
    checksOwnRelease: true,
    release: async (context) => (await import("./download.ts")).releaseOfUrl(targetOf(context), context),
    make: async (context) => {
      const extension = /(\.\w{1,12}){1,2}$/.exec(new URL(context.specs.url).pathname)?.[0] ?? ""
      const path = join(context.scratch(), `download${extension}`)
      const { download } = await import("./download.ts")
      await download(targetOf(context), path, context)
      return use(path, context.specs.url, context.log)
    },
  })({ ...common, ...(url !== undefined && { url: checked("`url`", () => remember(url)) }) })
}

/** Stands for text that is no URL, and so cannot be parted from a password or a signature in it. */
const UNREADABLE = "(not a URL)"
const mayHideSecret = (given: unknown) =>
  /[@?]/.test(`${given}`) && !/^https?:$/.test(URL.parse(`${given}`)?.protocol ?? "")

const ATTEMPTS = schemaOf<number>((value = 4) => {
  if (!Number.isInteger(value) || (value as number) < 1) throw new Error("expected a whole number, 1 or more")
  return value as number
})

/** An unset environment variable gives `undefined`, which sends nothing. */
function textsOf(given: unknown = {}): Record<string, string> {
  if (typeof given !== "object" || given === null || Array.isArray(given)) throw new Error("expected texts by name")
  const entries = Symbol.iterator in given ? [...(given as Iterable<[string, unknown]>)] : Object.entries(given)
  return Object.fromEntries(entries.flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]])))
}
