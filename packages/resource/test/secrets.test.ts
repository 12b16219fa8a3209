import { expect, test } from "bun:test"
import { withoutSecrets } from "../src/http/secrets.ts"

test("URLs within recorded JSON lose their secrets, and nothing else changes", () => {
  const typed = { url: "http://me:hush@127.0.0.1/a.csv?year=2024&access_token=hush", note: 'see "http://127.0.0.1"?' }
  const recorded = JSON.parse(withoutSecrets(JSON.stringify(typed)))
  expect(recorded).toEqual({ ...typed, url: "http://127.0.0.1/a.csv?year=2024" })
})
