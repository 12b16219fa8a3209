import { defineCell } from "@further/cell"

/** The stack at the user's call, from which Further finds the code that the call was given. */
export function callSite(): Error {
  return defineCell({}).site
}
