// Compiled, never run: each line after a directive must fail to compile.
import { cell } from "@further/framework"
import { from, pipeline, sink, step, variant } from "@further/framework/sweep"

const a = step({ name: "a", consumes: ["x"], produces: "y", run: async (k: number, x: string) => x.length * k }).over([
  1,
  variant("two", 2),
])
const b = step({ name: "b", consumes: ["y"], produces: "z", run: (_, y: number) => [y] })
const p = pipeline([a, b])
const r = await p.run({ seeds: { x: "s" }, sink: (ports) => ports.z })
export const ok: number[] = r[0]!.value
// @ts-expect-error
export const bad: string = r[0]!.value
// @ts-expect-error
a.over(["s"])
// @ts-expect-error
p.run({ seeds: { x: 1 }, sink: () => 0 })
// @ts-expect-error
p.run({ seeds: {}, sink: () => 0 })
// @ts-expect-error
p.run({ seeds: { x: "" }, sink: (ports) => ports.nope })
// @ts-expect-error
p.compile({ name: "n", seeds: { x: "" }, sink: sink((ports) => ports.nope) })
const c = cell({ name: "c", make: () => ({ t: "" }) })
p.compile({ name: "n", seeds: { x: from(c, "t") }, sink: sink((ports) => ports.y + 1) })
// @ts-expect-error
from(c, "u")
