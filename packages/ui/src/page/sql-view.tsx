import { useEffect, useState } from "preact/hooks"
import { client, useAnswer } from "./api.ts"
import { count, duration } from "./format.ts"
import { Problem, Table } from "./parts.tsx"
import { go, href, type Route } from "./route.ts"

const STORE_VIEWS = ["cells", "runs", "results", "contributions", "edges", "releases", "failures", "logs", "views"]

const quoted = (name: string) => `"${name.replaceAll('"', '""')}"`
const queryOf = (view: string) => `select * from ${view} limit 100`
const viewOf = (cell: string) =>
  cell
    .replace(/[@ ].*/, "")
    .split(".")
    .map(quoted)
    .join(".")

export function SqlView({ route, cell }: { route: Route; cell: string | null }) {
  const sql = route.q ?? queryOf(cell ? viewOf(cell) : "cells")
  const [draft, setDraft] = useState(sql)
  const [asked, setAsked] = useState(0)
  const [busy, setBusy] = useState(false)
  useEffect(() => setDraft(sql), [sql])
  const cells = useAnswer(() => client.cells(), []).value?.cells ?? []
  const { value: answer, error } = useAnswer(async () => {
    const start = performance.now()
    setBusy(true)
    const rows = await client.sql(sql).finally(() => setBusy(false))
    return { ...rows, took: performance.now() - start }
  }, [sql, asked])
  const run = () => (draft === sql ? setAsked(asked + 1) : go({ view: "sql", q: draft }))
  const link = (name: string, view: string) => (
    <a key={name} class="name clip" href={href({ view: "sql", q: queryOf(view) })}>
      {name}
    </a>
  )
  return (
    <main class="workbench two">
      <nav class="side views" aria-label="Views to query">
        <h2>The whole store</h2>
        {STORE_VIEWS.map((name) => link(name, name))}
        <h2>Cells</h2>
        {cells.map(({ name }) => link(name, viewOf(name)))}
      </nav>
      <div class="sheet console">
        <textarea
          aria-label="Query"
          rows={5}
          spellcheck={false}
          value={draft}
          onInput={(event) => setDraft(event.currentTarget.value)}
          onKeyDown={(event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && run()}
        />
        <div class="row start">
          <button type="button" class="primary" onClick={run} title="Ctrl-Enter">
            Run
          </button>
          <span class="muted" aria-live="polite">
            {busy
              ? "Running…"
              : answer &&
                !error &&
                `${answer.rows.length < answer.count ? `The first ${count(answer.rows.length)} of ` : ""}${count(answer.count)} ${answer.count === 1 ? "row" : "rows"} in ${duration(answer.took)}`}
          </span>
        </div>
        {error ? <Problem text={error} /> : answer && <Table {...answer} />}
      </div>
    </main>
  )
}
