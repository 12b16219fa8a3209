import { expect, test } from "bun:test"
import { needs } from "./support/needs.ts"
import { REPO } from "./support/workspace.ts"

const SUITES = ["./test/conformance", "./test/sql-views.test.ts", "./test/sql-tables.test.ts"]

async function passesOn(store: string): Promise<void> {
  const child = Bun.spawn([process.execPath, "test", "--timeout=120000", "--only-failures", ...SUITES], {
    cwd: REPO,
    env: { ...process.env, FURTHER_TEST_STORE: store },
    stdout: "ignore",
    stderr: "pipe",
  })
  const said = await child.stderr.text()
  expect(await child.exited, said).toBe(0)
  expect(Number(/(\d+) pass/.exec(said)?.[1])).toBeGreaterThan(100)
}

needs(["postgres"], "PostgreSQL with large objects", () => {
  test.concurrent("passes the engine's conformance suite and the SQL views", () => passesOn("pg"), 900_000)
})

needs(["postgres", "s3"], "PostgreSQL with S3", () => {
  test.concurrent("passes the engine's conformance suite and the SQL views", () => passesOn("pg+s3"), 900_000)
})
