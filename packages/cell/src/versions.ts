/** The part of semver that is used here. Its own types are a separate package, which users would have to install. */
interface Semver {
  coerce(version: string, options: { includePrerelease: boolean }): Parsed | null
  validRange(range: string): string | null
  satisfies(version: Parsed, range: string): boolean
}
interface Parsed {
  compare(other: Parsed): number
}

// Loaded on first need, since most graphs pin no version.
const semver = (): Semver => require("semver")

const VERSION = /^\d+(\.\d+){0,2}(-[\w.-]+)?(\+[\w.-]+)?$/

/** A semver version, or its short forms `1` and `1.2`. */
export function isVersion(text: unknown): text is string {
  return typeof text === "string" && VERSION.test(text)
}

export function isPrerelease(version: string | undefined): boolean {
  return version !== undefined && /^[\d.]+-/.test(version)
}

const parse = (version: string) => semver().coerce(version, { includePrerelease: true })!
const withoutCommas = (range: string) => range.replaceAll(",", " ")

export function isRange(range: unknown): boolean {
  return typeof range === "string" && semver().validRange(withoutCommas(range)) !== null
}

/** No range accepts anything; no version satisfies no range. */
export function satisfies(version: string | undefined, range: string | undefined): boolean {
  if (range === undefined) return true
  return version !== undefined && semver().satisfies(parse(version), withoutCommas(range))
}

/** Sorts the highest version first. */
export function byVersionDescending(a: string | undefined, b: string | undefined): number {
  return parse(b ?? "0").compare(parse(a ?? "0"))
}
