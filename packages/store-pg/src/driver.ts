import { FurtherError } from "@further/params/internal"

/** Under `@further/framework` the driver is a peer, which the user adds. */
export function expectDriver(): void {
  try {
    Bun.resolveSync("postgres", import.meta.dir)
  } catch (cause) {
    const problem = { message: "storePg needs the package postgres", hint: "run `bun add postgres`" }
    throw new FurtherError("definition", problem, { cause })
  }
}
