// For Further's own packages only: it may change in any release.
import { execLocal } from "@further/exec-local"
import type { Plugin } from "@further/session/internal"
import { sqlHistory } from "@further/sql"
import { storeFs } from "@further/store-fs"

/** The services of a session whose config names no others. */
export function defaults(): Plugin[] {
  return [storeFs(), execLocal(), sqlHistory()]
}
