import type { AxisState } from "./values.ts"

/** What one node has expanded to, by the values of just those axes that were read beneath it. */
export class Expansions<Found> {
  /** It is being expanded now, so meeting it again is a cycle. */
  open = false
  /** Most read no axis, and are spared the maps. */
  private always: { readonly found: Found } | undefined
  private byReads: Map<number, Map<string, { readonly found: Found }>> | undefined

  find(axes: AxisState): { readonly found: Found } | undefined {
    if (this.always || !this.byReads) return this.always
    for (const [reads, byValues] of this.byReads) {
      const known = byValues.get(valuesOf(reads, axes))
      if (!known) continue
      axes.reads |= reads
      return known
    }
    return undefined
  }

  remember(found: Found, axes: AxisState): void {
    const { reads } = axes
    if (reads === 0) this.always = { found }
    else {
      this.byReads ??= new Map()
      this.byReads.getOrInsertComputed(reads, () => new Map()).set(valuesOf(reads, axes), { found })
    }
  }
}

function valuesOf(reads: number, { assignment }: AxisState): string {
  let values = ""
  for (let index = 0; reads >> index !== 0; index++) if ((reads >> index) & 1) values += `${assignment[index]},`
  return values
}
