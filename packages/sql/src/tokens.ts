export interface Token {
  /** A keyword or name in small letters, a quoted name with its quotes, or a sign. */
  readonly text: string
  /** For a keyword or name: as it was meant, without quotes. */
  readonly name: string | undefined
  readonly start: number
  readonly end: number
  /** How many brackets are open around it. */
  readonly depth: number
}

const TOKEN =
  /--[^\n\r]*|\/\*|[eE]'(?:[^'\\]|\\[\s\S]|'')*'|'(?:[^']|'')*'|"(?:[^"]|"")*"|\$([\p{L}_][\p{L}\p{N}_]*|)\$[\s\S]*?\$\1\$|\$\w+|([\p{L}_][\p{L}\p{N}_$]*)|\S/gu

/**
 * Just enough to find a statement's clauses in its text, and names in a PIVOT, which DuckDB gives no tree for.
 * Whether a statement may run is always left to DuckDB's parser.
 */
export function tokensOf(sql: string): Token[] {
  const tokens: Token[] = []
  const pattern = new RegExp(TOKEN)
  let depth = 0
  for (let match = pattern.exec(sql); match; match = pattern.exec(sql)) {
    const [text, , word] = match
    if (text === "/*") pattern.lastIndex = endOfComment(sql, match.index)
    if (text === "/*" || text.startsWith("--")) continue
    if (")]}".includes(text)) depth--
    const name = word ?? (text.startsWith('"') ? text.slice(1, -1).replaceAll('""', '"') : undefined)
    tokens.push({ text: word?.toLowerCase() ?? text, name, start: match.index, end: pattern.lastIndex, depth })
    if ("([{".includes(text)) depth++
  }
  return tokens
}

/** Comments nest. */
function endOfComment(sql: string, start: number): number {
  let open = 0
  for (const { 0: mark, index } of sql.slice(start).matchAll(/\/\*|\*\//g)) {
    open += mark === "/*" ? 1 : -1
    if (open === 0) return start + index + 2
  }
  return sql.length
}

/** The queries that a semicolon ends, and what has been typed of the next. */
export function splitQueries(text: string): { complete: string[]; rest: string } {
  const complete: string[] = []
  let start: number | undefined
  for (const token of tokensOf(text)) {
    if (token.text !== ";") start ??= token.start
    else if (start !== undefined) {
      complete.push(text.slice(start, token.start))
      start = undefined
    }
    // A quote that is still open runs to the end.
    if (token.text === "'" || token.text === '"') break
  }
  return { complete, rest: start === undefined ? "" : text.slice(start) }
}
