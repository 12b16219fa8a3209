import type { Instance } from "@further/live/client"
import { client, useAnswer } from "./api.ts"
import { Chart } from "./chart.tsx"
import { count, shortName } from "./format.ts"
import { ValueCell } from "./parts.tsx"
import { go, href, type Route } from "./route.ts"

const PAGE = 100
const MOST_POINTS = 2000

/** One cell's instances. The server sorts and pages them, so their number does not matter here. */
export function Sweep({ cell, tick, route }: { cell: string; tick: number; route: Route }) {
  const { sort, down } = route
  const page = Math.max(0, Math.floor(Number(route.page)) || 0)
  const query = { offset: page * PAGE, limit: PAGE, sort, descending: down !== undefined }
  const { value: table } = useAnswer(() => client.instances(cell, query), [tick, sort, down, page])
  const { value: sample } = useAnswer(() => client.instances(cell, { limit: MOST_POINTS, spread: true }), [tick])
  if (!table) return <section class="sweep" />

  const { total, varying, contributions, rows } = table
  const columns = [
    ...varying.map((name) => ({ id: `specs.${name}`, name, of: (row: Instance) => row.specs[name] })),
    ...contributions.map((name) => ({ id: `recorded.${name}`, name, of: (row: Instance) => row.recorded[name] })),
  ]
  const turn = (by: number) => go({ ...route, page: `${page + by}` })
  return (
    <section class="sweep" aria-label={`Sweep of ${cell}`}>
      <div class="pane">
        <div class="row">
          <h2>
            <span class="name">{shortName(cell)}</span> <span class="muted">{count(total)} instances</span>
          </h2>
          {(total > PAGE || page > 0) && (
            <span class="pager">
              <button type="button" aria-label="Previous page" disabled={page === 0} onClick={() => turn(-1)}>
                ‹
              </button>
              {count(page + 1)} / {count(Math.ceil(total / PAGE))}
              <button
                type="button"
                aria-label="Next page"
                disabled={(page + 1) * PAGE >= total}
                onClick={() => turn(1)}
              >
                ›
              </button>
            </span>
          )}
        </div>
        <div class="scroll framed">
          <table>
            <thead>
              <tr>
                {columns.map(({ id, name, of }) => (
                  <th
                    key={id}
                    class={rows.some((row) => typeof of(row) === "number") ? "number" : undefined}
                    aria-sort={sort !== id ? undefined : down ? "descending" : "ascending"}
                  >
                    <a
                      href={href({ ...route, page: undefined, sort: id, down: sort === id && !down ? "1" : undefined })}
                    >
                      {name}
                    </a>
                  </th>
                ))}
                <th class="number">result</th>
              </tr>
            </thead>
            <tbody>
              {rows.map((row, index) => (
                <tr key={index} class={row.key === route.result ? "chosen" : undefined}>
                  {columns.map(({ id, of }) => (
                    <ValueCell key={id} value={of(row)} />
                  ))}
                  <td class="number muted">
                    {row.key ? (
                      <a class="name" href={href({ ...route, result: row.key })}>
                        {row.key.slice(0, 8)}
                      </a>
                    ) : (
                      "not stored"
                    )}
                  </td>
                </tr>
              ))}
            </tbody>
          </table>
        </div>
      </div>
      {sample && <Chart sample={sample} route={route} />}
    </section>
  )
}
