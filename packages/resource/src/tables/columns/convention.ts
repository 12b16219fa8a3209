import type { Column } from "../grid.ts"
import type { Source } from "../source.ts"
import { describe } from "./survey.ts"

/** What the values of one column show of a convention that has two ways, such as the decimal mark. */
export interface Evidence<Way> {
  /** For each way, the first row that only it can read. */
  readonly only: Map<Way, number>
  /** The first row that the ways read differently. */
  doubt?: number
}

/** A convention of the whole file. A column that does not show its own follows the others, if they agree. */
export class Convention<Way extends string> {
  private readonly shown = new Set<Way>()

  constructor(
    private readonly source: Source,
    /** The user's choice. */
    readonly stated: Way | undefined,
    /** What holds when nothing in the file speaks against it. */
    readonly usual: Way | undefined,
    private readonly words: { readonly question: string; readonly hint: string },
  ) {}

  saw(way: Way): void {
    this.shown.add(way)
  }

  /** The way of a column without evidence of its own. */
  get common(): Way | undefined {
    return this.stated ?? (this.shown.size === 1 ? [...this.shown][0] : undefined)
  }

  /** The way to read a column, or `undefined` if either will do. `usualFits` is false for a value such as "1,234". */
  settle(column: Column, { only, doubt }: Evidence<Way>, usualFits = true): Way | undefined {
    if (this.stated) return this.stated
    const [first, second] = only
    if (second) {
      const problem = `${describe(column, first![1])}, but ${describe(column, second[1]).replace(/^column ".*?" has /, "")}`
      throw this.source.refuse(
        `${problem}: they disagree on ${this.words.question}`,
        "write them alike, or read the column as text with `types`",
      )
    }
    if (first || doubt === undefined) return first?.[0]
    const way = this.common ?? (usualFits ? this.usual : undefined)
    if (way) return way
    throw this.source.refuse(`${describe(column, doubt)}, and nothing shows ${this.words.question}`, this.words.hint)
  }
}
