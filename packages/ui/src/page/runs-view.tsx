import type { RunDetail, Values } from "@further/live/client"
import { client, useAnswer } from "./api.ts"
import { count, duration, shortName, specsText, time } from "./format.ts"
import { Failures, Logs, Problem, Section } from "./parts.tsx"
import { Result } from "./result.tsx"
import { href, type Route } from "./route.ts"

function givenText(settings: Values): string {
  const given = Object.entries((settings.specs ?? {}) as Record<string, { vary?: unknown; count: number } | null>)
  return specsText(
    Object.fromEntries(given.map(([name, value]) => [name, value?.vary ? `${count(value.count)} values` : value])),
  )
}

export function RunsView({ tick, route }: { tick: number; route: Route }) {
  const { value: runs, error } = useAnswer(() => client.runs(200), [tick])
  const id = route.run ?? runs?.[0]?.id
  const detail = useAnswer(async () => (id ? client.run(id) : undefined), [id, tick])
  return (
    <main class={route.result ? "workbench runs" : "workbench runs two"}>
      <nav class="side" aria-label="Runs">
        <h2>Runs</h2>
        <Problem text={error} />
        {runs?.length === 0 && <p class="muted">Nothing has run yet.</p>}
        {runs?.map((run) => (
          <a
            key={run.id}
            class="run"
            href={href({ view: "runs", run: run.id })}
            aria-current={run.id === id ? "true" : undefined}
          >
            <span class="row">
              <span class={`status name clip ${run.status}`} title={run.status}>
                {run.cell}
              </span>
              <span class="muted">{count(run.computed)} computed</span>
            </span>
            <span class="name clip">{givenText(run.settings)}</span>
            <span class="muted">{time(run.startedAt)}</span>
          </a>
        ))}
      </nav>
      <div class="sheet">
        <Problem text={detail.error} />
        {detail.value && <Run run={detail.value} route={route} />}
      </div>
      {route.result && (
        <aside class="side wide" aria-label="Result">
          <Result key={route.result} id={route.result} route={route} />
        </aside>
      )}
    </main>
  )
}

function Run({ run, route }: { run: RunDetail; route: Route }) {
  const { startedAt, endedAt, results } = run
  const span = Math.max(1, (endedAt ?? results.at(-1)?.createdAt ?? startedAt) - startedAt)
  const share = (milliseconds: number) => `${(100 * Math.max(0, milliseconds)) / span}%`
  const figures = {
    status: run.status,
    took: endedAt === null ? "–" : duration(span),
    computed: count(run.computed),
    cached: count(run.cached),
    failed: count(run.failed),
  }
  return (
    <>
      <h2 class="name">
        {run.cell} <span class="muted">{givenText(run.settings)}</span>
      </h2>
      <p class="muted">
        Run {run.id.slice(0, 8)}, started {time(startedAt)}
      </p>
      <dl class="figures">
        {Object.entries(figures).map(([name, figure]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{figure}</dd>
          </div>
        ))}
      </dl>
      <Failures failures={run.failures.slice(0, 20)} />
      <Section title={results.length < run.computed ? `Timeline of the first ${count(results.length)}` : "Timeline"}>
        {results.length === 0 ? (
          <p class="muted">This run stored nothing new.</p>
        ) : (
          <div class="timeline">
            <div class="muted">
              <span />
              <span class="row">
                <span>0</span>
                <span>{duration(span / 2)}</span>
                <span>{duration(span)}</span>
              </span>
            </div>
            {results.map(({ key, label, reason, createdAt, duration: took }) => (
              <a
                key={key}
                href={href({ view: "runs", run: run.id, result: key })}
                title={`${label}: ${reason}`}
                aria-current={key === route.result ? "true" : undefined}
              >
                <span class="name clip">{shortName(label)}</span>
                <span class="track">
                  <span
                    style={{
                      marginLeft: `min(${share(createdAt - took - startedAt)}, 100% - 3px)`,
                      width: share(took),
                    }}
                  />
                </span>
                <span class="muted number">{duration(took)}</span>
              </a>
            ))}
          </div>
        )}
      </Section>
      <Logs lines={run.logs} />
    </>
  )
}
