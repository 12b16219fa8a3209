import { expect, test } from "bun:test"
import { typeErrors } from "./support/tsc.ts"

test("the types of deps follow from calls, and wrong names and types do not compile", async () => {
  expect(await typeErrors(`${import.meta.dir}/types`)).toBe("")
}, 120_000)
