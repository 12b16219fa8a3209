export const identifier = (name: string): string => `"${name.replaceAll('"', '""')}"`

export const literal = (text: string): string => `'${text.replaceAll("'", "''")}'`

/** A name as a person would type it: quoted only where it must be. */
export const typed = (name: string): string => (/^[A-Za-z_]\w*$/.test(name) ? name : identifier(name))

/** DuckDB tells names apart by all but the case of their ASCII letters. */
export const folded = (name: string): string => name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase())

/** Hands out column names. One that is taken, in any letter case, gets `:2`, `:3` and so on. */
export class Names {
  private readonly taken: Set<string>

  constructor(reserved: readonly string[] = []) {
    this.taken = new Set(reserved.map(folded))
  }

  has(name: string): boolean {
    return this.taken.has(folded(name))
  }

  take(wanted: string): string {
    const base = wanted.replaceAll("\0", "") || "column"
    let name = base
    for (let count = 2; this.has(name); count++) name = `${base}:${count}`
    this.taken.add(folded(name))
    return name
  }
}
