import { expect } from "bun:test"
import type { Catalog } from "@further/memo/internal"
import { keyOf } from "./catalog-suite-rows.ts"
import type { Check } from "./store-trial.ts"

export function leaseChecks(check: Check<Catalog>): void {
  for (const shared of [false, true]) {
    const where = shared ? "of one catalog" : "of two catalogs"

    check(`a lease excludes another run ${where} until it is given up`, async ({ open }) => {
      const first = await open()
      const second = shared ? first : await open()
      const busy = async (...leases: string[]) => (await second.claim("two", leases)).sort()
      expect(await first.claim("one", ["a", "b", "c"])).toEqual([])
      expect(await first.claim("one", ["a", "d", "d"])).toEqual([])
      expect(await busy("a", "b", "c", "d", "e")).toEqual(["a", "b", "c", "d"])
      expect(await first.claim("one", ["e"])).toEqual(["e"])

      await first.commit({ release: { run: "one", leases: ["a", "e"] } })
      expect(await busy("a", "b", "c", "d")).toEqual(["b", "c", "d"])
      await first.releaseAll("one")
      expect(await busy("b", "c", "d")).toEqual([])
      expect((await first.claim("three", ["a", "e", "f"])).sort()).toEqual(["a", "e"])
    })

    check(`of runs ${where} that race, exactly one gets each lease`, async ({ open }) => {
      const first = await open()
      const catalogs = shared ? [first, first, first] : [first, await open(), await open()]
      const leases: string[] = Array.from({ length: 3000 }, (_, index) => keyOf(index))
      const busy = await Promise.all(
        catalogs.map((catalog, index) => catalog.claim(`run ${index}`, index === 1 ? leases.toReversed() : leases)),
      )
      expect(busy.flat().sort()).toEqual([...leases, ...leases].sort())
    })
  }

  check("commits that overlap give up all that they name", async ({ open }) => {
    const [first, second] = [await open(), await open()]
    await first.claim("one", ["a", "b", "c"])
    await Promise.all(["a", "b"].map((lease) => first.commit({ release: { run: "one", leases: [lease] } })))
    expect(await second.claim("two", ["a", "b", "c"])).toEqual(["c"])
  })

  check("closing a catalog frees its leases", async ({ open, close }) => {
    const [first, second] = [await open(), await open()]
    await first.claim("one", ["a"])
    expect(await second.claim("two", ["a"])).toEqual(["a"])
    await close(first)
    expect(await second.claim("two", ["a"])).toEqual([])
  })
}
