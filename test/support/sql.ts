import { sqlHistory } from "@further/framework/sql"
import type { RigOptions } from "@further/framework/testing"
import { rigOf } from "./rig.ts"

/** A rig that answers SQL, and keeps no copies in the user's cache folder. */
export function sqlRig(options: RigOptions) {
  return rigOf({ ...options, plugins: [sqlHistory({ cacheBytes: 0 }), ...(options.plugins ?? [])] })
}
