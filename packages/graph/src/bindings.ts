import { asKind, type Codecs, encode, type Schema } from "@further/params/internal"

/** Where two values meet, the higher rank wins. */
export const RANK = {
  initProject: 1,
  initCell: 2,
  callScope: 3,
  callCell: 4,
  callRoot: 5,
  /** A scoped value that an edge above set or translated. */
  inherited: 6,
  edge: 7,
  addressFromCell: 8,
  /** `freshness` and `increments` at the call speak for the whole graph, so edges give way to them. */
  instructAll: 9,
  instructProject: 10,
  instructCell: 11,
  addressFromCall: 12,
  transformed: 13,
} as const

/** Where a value came from, and what became of it. */
export interface Source {
  /** As in "from the command line". */
  readonly origin: string
  /** As the user wrote it. Only for a value from the call, which must reach some instance. */
  readonly name?: string | undefined
  /** As the user wrote it, when it is from the call and not an opt, and so may go on record. */
  readonly spec?: { readonly name: string; readonly schema: Schema } | undefined
  used?: boolean
  /** The first place where a stronger value won. */
  shadow?: { readonly by: string; readonly address: string }
}

/** One `vary` or `cases` from outside the graph. */
export interface Axis {
  /** Its bit in a mask of axes. */
  readonly index: number
  readonly size: number
  /** Those that label its results. */
  readonly columns: AxisColumn[]
}

/** One parameter that an axis varies. */
export interface AxisColumn {
  readonly axis: Axis
  /** As the user wrote it. */
  readonly written: string
  /** The slot that it varies. */
  readonly slot: string
  /** The written name less its prefix, where that is unambiguous. */
  name: string
  readonly values: readonly unknown[]
  /** The canonical text of each value, once a schema has read it. */
  readonly texts: (string | undefined)[]
}

/** A value on its way down the graph. */
export interface Binding {
  readonly slot: string
  /** For an addressed value, the aliases still to follow. Otherwise it applies wherever its slot is. */
  readonly path?: readonly string[] | undefined
  readonly rank: number
  readonly value?: unknown
  /** In place of a value. */
  readonly column?: AxisColumn | undefined
  /** Tells the value from every other. */
  readonly valueId: string
  /** The project whose init supplied it. */
  readonly regime?: string | undefined
  readonly source: Source
}

/** The slot of a transformer on its way to its edge. */
export const TRANSFORMER_SLOT = "transformer"

export const isScopeSlot = (slot: string): boolean => slot.startsWith("project:") || slot.startsWith("session:")

export const frameworkSlot = (name: string): string => `framework:${name}`

export const assignmentSlot = (caller: string, calledProject: string): string => `assign:${caller}>${calledProject}`

export function bindingId({ slot, path, rank, valueId, regime = "" }: Binding): string {
  return `${slot} ${path ? `/${path.join("/")}` : ""} ${rank} ${regime} ${valueId}`
}

const opaqueIds = new WeakMap<WeakKey, number>()
let opaqueCount = 0

/** Text that only equal values share. A value not yet validated may be unencodable, and is then equal only to itself. */
export function identify(value: unknown, codecs: Codecs): string {
  const kind = asKind(value)
  if (kind?.kind === "text") return `text${JSON.stringify(kind.text)}`
  try {
    return encode(value, { codecs })
  } catch {
    if (!opaqueIds.has(value as WeakKey)) opaqueIds.set(value as WeakKey, opaqueCount++)
    return `#${opaqueIds.get(value as WeakKey)}`
  }
}
