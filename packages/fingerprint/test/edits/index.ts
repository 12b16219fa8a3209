import type { Edit } from "./edit.ts"
import { FACTORY } from "./factories.ts"
import { MUTATION } from "./mutation.ts"
import { REACH } from "./reach.ts"
import { SPELLING } from "./spelling.ts"

export { type Edit, layOut } from "./edit.ts"

const EDITS = [...SPELLING, ...REACH, ...MUTATION, ...FACTORY]

/** The edits, in groups that can share a process. */
export const GROUPS: readonly (readonly Edit[])[] = [
  EDITS.filter((edit) => !edit.alone),
  ...EDITS.filter((edit) => edit.alone).map((edit) => [edit]),
]
