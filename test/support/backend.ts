import type { Plugin } from "@further/session"

/** The plugins of a fresh store of the kind that FURTHER_TEST_STORE names. None for the embedded default. */
export function backendPlugins(): Plugin[] {
  return []
}
