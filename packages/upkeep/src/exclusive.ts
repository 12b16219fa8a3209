import { sha256 } from "@further/memo/internal"
import type { Session, Store } from "@further/session/internal"

const LEASE = sha256("further/upkeep")
const POLL = 100

/** Lends the store to one of `gc`, `pin` and `import` at a time, so that none deletes what another is adding. Calls go on. */
export function exclusively<Value>(session: Session, use: (store: Store) => Promise<Value>): Promise<Value> {
  return session.write(async (store) => {
    const holder = crypto.randomUUID()
    while ((await store.catalog.claim(holder, [LEASE])).length > 0) await Bun.sleep(POLL)
    try {
      return await use(store)
    } finally {
      await store.catalog.releaseAll(holder)
    }
  })
}
