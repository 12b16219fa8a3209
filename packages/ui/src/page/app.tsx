import type { State } from "@further/live/client"
import { useEffect, useState } from "preact/hooks"
import { client, useAnswer, useLive } from "./api.ts"
import { count } from "./format.ts"
import { GraphView } from "./graph-view.tsx"
import { Problem } from "./parts.tsx"
import { go, href, useRoute } from "./route.ts"
import { RunsView } from "./runs-view.tsx"
import { SqlView } from "./sql-view.tsx"

const VIEWS = [
  { view: "graph", title: "Graph", key: "g" },
  { view: "runs", title: "Runs", key: "r" },
  { view: "sql", title: "SQL", key: "s" },
]

export function App() {
  const live = useLive()
  const route = useRoute()
  const { state, connected, tick } = live
  const cells = useAnswer(() => client.cells(), [tick, connected])
  const { view = "graph" } = route
  useEffect(() => {
    const press = (event: KeyboardEvent) => {
      const typing = (event.target as Element).closest("input, textarea, select")
      const wanted = VIEWS.find(({ key }) => key === event.key)
      if (!wanted || typing || event.ctrlKey || event.metaKey || event.altKey) return
      event.preventDefault()
      go({ view: wanted.view })
    }
    addEventListener("keydown", press)
    return () => removeEventListener("keydown", press)
  }, [])
  useEffect(() => {
    document.title = state?.cell ? `${state.cell} · Further` : "Further"
  }, [state?.cell])

  return (
    <>
      <header class="top">
        <h1>Further</h1>
        {cells.value?.fixed === false ? (
          <select
            aria-label="Cell to run"
            value={state?.cell ?? ""}
            onChange={(event) => client.choose(event.currentTarget.value)}
          >
            <option value="" disabled>
              Choose a cell to run
            </option>
            {cells.value.cells.map(({ name }) => (
              <option key={name}>{name}</option>
            ))}
          </select>
        ) : (
          <span class="root">{state?.cell}</span>
        )}
        <nav aria-label="Views">
          {VIEWS.map((entry) => (
            <a
              key={entry.view}
              href={href({ view: entry.view })}
              aria-current={entry.view === view ? "page" : undefined}
              title={`Press ${entry.key}`}
            >
              {entry.title}
            </a>
          ))}
        </nav>
        <span class={`status ${connected ? state?.status : "error"}`} role="status">
          {connected ? state && statusText(state) : "Not connected"}
        </span>
        <ThemeButton />
      </header>
      <Problem text={state ? state.error : connected ? undefined : cells.error} />
      {state && view === "graph" && <GraphView {...live} state={state} route={route} />}
      {state && view === "runs" && <RunsView tick={tick} route={route} />}
      {state && view === "sql" && <SqlView route={route} cell={state.cell} />}
    </>
  )
}

function statusText({ status, activity }: State): string {
  if (status === "idle") return "Nothing is running"
  if (status === "error") return "Cannot run"
  const parts = (["running", "failed", "computed", "cached"] as const).flatMap((word) => {
    const total = Object.values(activity).reduce((sum, counts) => sum + counts[word], 0)
    return total > 0 ? `${count(total)} ${word}` : []
  })
  return parts.join(", ") || (status === "running" ? "Starting" : "Done")
}

function ThemeButton() {
  const [theme, setTheme] = useState(localStorage.getItem("further-theme"))
  useEffect(() => {
    document.documentElement.style.colorScheme = theme ?? ""
  }, [theme])
  const toggle = () => {
    const dark = theme ? theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches
    localStorage.setItem("further-theme", dark ? "light" : "dark")
    setTheme(dark ? "light" : "dark")
  }
  return (
    <button type="button" class="icon" onClick={toggle} title="Switch between light and dark">
      <svg viewBox="0 0 16 16" width="16" height="16" role="img" aria-label="Switch between light and dark">
        <circle cx="8" cy="8" r="6.5" fill="none" stroke="currentColor" stroke-width="1.5" />
        <path d="M8 1.5a6.5 6.5 0 0 1 0 13z" fill="currentColor" />
      </svg>
    </button>
  )
}
