import { expect, test } from "bun:test"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { readExports } from "../scripts/api/exports.ts"
import { listings } from "../scripts/api/listings.ts"
import { REPO } from "./support/workspace.ts"

const exported = await readExports()
const current = await listings(exported)

test.each(["api/exports.txt", "api/flags.txt", "api/routes.txt"])(
  "%s matches the code (if the change is meant, `bun run api` rewrites it)",
  (path) => {
    expect(current[path]).toBe(readFileSync(join(REPO, path), "utf8"))
  },
)

test("every public export has JSDoc", () => {
  const bare = [...exported].flatMap(([entry, exports]) =>
    exports.flatMap(({ name, documented }) => (documented ? [] : `${name} of ${entry}`)),
  )
  expect(bare).toEqual([])
})
