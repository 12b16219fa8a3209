import { describe, test } from "bun:test"

/** What a suite may need besides Bun, by the variable that says where it is. `.ci/run` sets them all. */
const NEEDS = {
  postgres: { variable: "FURTHER_TEST_POSTGRES", what: "the URL of a PostgreSQL server" },
  s3: { variable: "FURTHER_TEST_S3", what: "the URL of an S3 server with the keys test and testsecret" },
  redis: { variable: "FURTHER_TEST_REDIS", what: "the URL of a Redis server" },
  python: { variable: "FURTHER_TEST_PYTHON", what: "the path of a Python that has pyarrow" },
  chromium: { variable: "FURTHER_TEST_CHROMIUM", what: "the path of Chromium" },
  docker: { variable: "FURTHER_TEST_DOCKER", what: "the socket of a Docker engine" },
  dask: {
    variable: "FURTHER_TEST_DASK",
    what: "the path of a Python that has dask, distributed, prefect and prefect-dask",
  },
}

export type Need = keyof typeof NEEDS

/** A suite that is skipped, saying why, when something is absent. Under CI that fails. */
export function suiteUnless(absent: string | undefined, title: string, suite: () => void) {
  if (absent === undefined) return describe(title, suite)
  if (!process.env.CI) return console.warn(`skipped: ${title}: ${absent}`)
  test(title, () => {
    throw new Error(`CI may skip nothing, but ${absent}`)
  })
}

/** A suite that gets the location of each thing it needs. */
export function needs<N extends Need>(names: readonly N[], title: string, suite: (at: Record<N, string>) => void) {
  const absent = names.filter((name) => !process.env[NEEDS[name].variable])
  const reason = absent.map((name) => `${NEEDS[name].variable} is not set to ${NEEDS[name].what}`).join("; ")
  const at = Object.fromEntries(names.map((name) => [name, process.env[NEEDS[name].variable]]))
  suiteUnless(reason || undefined, title, () => suite(at as Record<N, string>))
}
