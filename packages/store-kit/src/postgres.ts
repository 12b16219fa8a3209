import { FurtherError, messageOf } from "@further/params/internal"
import type { Trouble } from "./retrier.ts"

/** Names a server as `PostgreSQL at host:port/database`. It refuses a URL whose password it could not tell apart. */
export function postgresName(url: unknown, owner: string): string {
  const place = /^postgres(?:ql)?:\/\/(?:[^/?#]*@)?([^@/?#]*(?:\/[^@?#]*)?)(?:\?[^@]*)?$/.exec(String(url))?.[1]
  if (place !== undefined) return `PostgreSQL at ${place || "the default address"}`
  throw new FurtherError("definition", {
    message: url ? `the url of ${owner} is not a PostgreSQL URL` : `${owner} has no url`,
    hint: url
      ? "write postgres://user:password@host:port/database, with any / ? # or @ in a value percent-encoded"
      : "if it comes from an environment variable, set that variable",
  })
}

const TROUBLES: readonly [codes: RegExp, Trouble][] = [
  [/^(28|SASL_|AUTH)/, { what: "rejected the credentials", hint: "check the user and the password in its url" }],
  [
    /^CONNECTION_(ENDED|DESTROYED)/,
    { what: "was asked after its store closed", hint: "use it before the session ends" },
  ],
  [/^3D000/, { what: "has no such database", hint: "create it, or correct the url" }],
  [/^42501/, { what: "denied access", hint: "grant the role what it lacks, or connect as another" }],
  [/^53100/, { what: "has no room left on its disk", hint: "free some space, and run again; what was stored is safe" }],
  [
    /SSL|TLS|CERT|SIGNATURE/,
    { what: "could not be reached securely", hint: "check sslmode and sslrootcert in its url" },
  ],
  [
    /^(08|57P0[1-35]|53300|25P03|40001|40P01|CONNECT|E[A-Z_]+$)/,
    {
      what: "is not answering",
      hint: "check its address and that it is up, then run again; what was stored is safe",
      passing: true,
    },
  ],
]

/** What an error of the `postgres` driver means. */
export function diagnosePostgres(thrown: unknown): Trouble | undefined {
  const { code, name, path } = (thrown ?? {}) as { code?: unknown; name?: unknown; path?: unknown }
  // An error with a path is about a local file that was being sent.
  if (typeof code !== "string" || path !== undefined) return undefined
  const known = TROUBLES.find(([codes]) => codes.test(code))?.[1]
  if (known) return { ...known, what: `${known.what} (${messageOf(thrown)})` }
  if (name !== "PostgresError") return undefined
  return { what: `refused a query: ${messageOf(thrown)}`, hint: `its log may say more; the SQLSTATE is ${code}` }
}
