/** A small project, an edit to it, and whether its cell `subject` must run again. */
export interface Edit {
  readonly what: string
  readonly reruns: boolean
  /** It reruns the cell although the result stays the same. */
  readonly cautious?: boolean
  readonly before: Files
  readonly after: Files
  /** It changes globals, and so cannot share a process with the others. */
  readonly alone?: boolean
}

export type Files = Record<string, string>

const IMPORTS = 'import { cell, incrementing, resource, tableResource } from "@further/framework"\n'

/** In the sources, `«old|new»` marks the edit. `NAME` stands for the name of the cell. A lone text is main.ts. */
function edit(what: string, reruns: boolean, sources: string | Files): Edit {
  const files = Object.entries(typeof sources === "string" ? { "main.ts": sources } : sources)
  const side = (pick: string) =>
    Object.fromEntries(
      files.map(([name, text]) =>
        [name, name === "main.ts" ? IMPORTS + text : text].map((part) => part.replace(/«(.*?)\|(.*?)»/gs, pick)),
      ),
    )
  return { what, reruns, before: side("$1"), after: side("$2") }
}

/** An edit that changes the cell's result. */
export const must = (what: string, sources: string | Files): Edit => edit(what, true, sources)
export const mustNot = (what: string, sources: string | Files): Edit => edit(what, false, sources)
export const cautious = (one: Edit): Edit => ({ ...one, cautious: true })
export const alone = (one: Edit): Edit => ({ ...one, alone: true })

/** The definition of a cell whose result is this expression. */
export const subject = (value: string): string =>
  `\nexport const subject = cell({ name: NAME, make: async () => ({ value: ${value} }) })\n`

/** Lays out each edit's project in a folder of its own, with an index.ts that lists their cells. */
export function layOut(edits: readonly Edit[], side: "before" | "after"): Files {
  const files = edits.flatMap((one, index) =>
    Object.entries(one[side]).map(([name, text]) => [`e${index}/${name}`, text.replaceAll("NAME", `"e${index}"`)]),
  )
  const imports = edits.map((_, index) => `import { subject as e${index} } from "./e${index}/main.ts"\n`)
  const index = `${imports.join("")}export const subjects = [${edits.map((_, index) => `e${index}`)}]\n`
  return { ...Object.fromEntries(files), "index.ts": index }
}
