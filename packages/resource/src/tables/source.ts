import { FurtherError, suggest } from "@further/params/internal"
import type { TableOptions } from "./options.ts"

const MOST_NOTES = 25

/** The file that is being read, and the two ways of speaking about it. */
export class Source {
  private notes = 0

  constructor(
    readonly name: string,
    readonly options: TableOptions,
    private readonly log: (note: string) => void,
  ) {}

  /** Tells of a choice that the reader made by itself. */
  note(text: string): void {
    if (++this.notes <= MOST_NOTES) this.log(`${this.name}: ${text}`)
    else if (this.notes === MOST_NOTES + 1) this.log(`${this.name}: there are more notes, which are left out`)
  }

  refuse(problem: string, hint: string): FurtherError {
    return new FurtherError("cell", { message: `${this.name}: ${problem}`, hint })
  }

  /** Refuses `types` for a column that is not there. */
  expectColumns(names: readonly string[]): void {
    const stray = Object.keys(this.options.types ?? {}).find((name) => !names.includes(name))
    if (stray === undefined) return
    throw this.refuse(`\`types\` names the column "${stray}", which is not there`, suggest(stray, names, "Its columns"))
  }
}

/** A value from the file as it appears in a message: short, and with control characters escaped. */
export const quote = (text: string): string => JSON.stringify(text.length > 60 ? `${text.slice(0, 57)}...` : text)
