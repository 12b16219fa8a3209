import { pathSpec, schemaOf } from "@further/params/internal"

/** The built-in adapters are versioned by hand, so that a run need not parse their source. */
export const versioned = (logicVersion: string) => ({ logicVersion, onCodeChange: "ignore" as const })

export const PATH = pathSpec(
  schemaOf<string>((value) => {
    if (typeof value !== "string" || value === "") throw new Error("expected a path")
    return value
  }),
)
