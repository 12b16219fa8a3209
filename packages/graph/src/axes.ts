import { asKind, type Codecs, FurtherError } from "@further/params/internal"
import { type Axis, type AxisColumn, type Binding, identify } from "./bindings.ts"

/** Masks of axes are 32-bit integers. */
const MOST_AXES = 30

export type Unvalued = Omit<Binding, "valueId">

/** The axes of one call, and the bindings that take their values from them. */
export class Axes {
  /** In the order they were declared. */
  readonly all: Axis[] = []
  private readonly columns = new Map<string, Pick<Binding, "column" | "valueId">>()

  constructor(private readonly codecs: Codecs) {}

  add(size: number): Axis {
    if (this.all.length === MOST_AXES) {
      throw new FurtherError("usage", {
        message: `a call can have at most ${MOST_AXES} axes`,
        hint: "combine some with cases()",
      })
    }
    const axis = { index: this.all.length, size, columns: [] }
    this.all.push(axis)
    return axis
  }

  /** The binding with its one value, or on an axis if that value is a `vary`. */
  valued(binding: Unvalued, written: string, axisOf = (size: number) => this.add(size)): Binding {
    const kind = asKind(binding.value)
    if (kind?.kind === "vary") return this.onAxis(binding, axisOf(kind.values.length), written, kind.values)
    if (kind && kind.kind !== "text") {
      const message = `"${written}" is given ${kind.kind}(), which has no meaning there (from ${binding.source.origin})`
      throw new FurtherError("usage", { message, hint: "from outside the graph, give a value or vary([…])" })
    }
    return { ...binding, valueId: identify(binding.value, this.codecs) }
  }

  onAxis(binding: Unvalued, axis: Axis, written: string, values: readonly unknown[]): Binding {
    const placed = this.columns.getOrInsertComputed(`${axis.index} ${binding.slot} ${written}`, () => {
      const column = { axis, written, slot: binding.slot, name: written, values, texts: [] }
      axis.columns.push(column)
      this.nameColumns()
      return { column, valueId: `axis${axis.index}.${this.columns.size}` }
    })
    return { ...binding, value: undefined, ...placed }
  }

  /** Keeps a column out of the labels of results: one that is overridden, or an opt of a case, which may be a secret. */
  unlabel(column: AxisColumn | undefined): void {
    if (!column?.axis.columns.includes(column)) return
    column.axis.columns.splice(column.axis.columns.indexOf(column), 1)
    this.nameColumns()
  }

  private nameColumns(): void {
    const columns = this.all.flatMap((axis) => axis.columns)
    const short = ({ written }: AxisColumn) => written.slice(written.lastIndexOf(".") + 1)
    for (const column of columns) {
      const ambiguous = columns.some((other) => other.written !== column.written && short(other) === short(column))
      column.name = ambiguous ? column.written : short(column)
    }
  }
}
