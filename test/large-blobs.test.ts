import { expect, test } from "bun:test"
import { readFileSync, writeFileSync } from "node:fs"
import { cell } from "@further/framework"
import { openRig } from "@further/framework/testing"

const DAMAGES = {
  altered: (bytes) => bytes.fill(9, 1_500_000, 1_500_001),
  "cut short": (bytes) => bytes.subarray(0, -1),
  lengthened: (bytes) => Buffer.concat([bytes, Buffer.of(0)]),
}

test.each(Object.keys(DAMAGES))("a large blob that is %s is noticed by the session that wrote it", async (how) => {
  const large = cell({ name: "large", make: () => ({ bytes: new Uint8Array(2_000_000).fill(1) }) })
  await using rig = await openRig({ cells: [large] })
  const result = await rig.call(large)
  const [path] = new Bun.Glob("blobs/??/*").scanSync({ cwd: rig.session.storeDir, absolute: true })
  writeFileSync(path, DAMAGES[how](readFileSync(path)))
  expect(await result.get("bytes")).toEqual(new Uint8Array(2_000_000).fill(1))
  expect(rig.notices().join()).toContain("damaged")
})
