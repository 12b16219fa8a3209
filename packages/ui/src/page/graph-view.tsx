import type { GraphNode, State } from "@further/live/client"
import { client, type Live, useAnswer } from "./api.ts"
import { Form } from "./form.tsx"
import { count } from "./format.ts"
import { Graph } from "./graph.tsx"
import { Failures, Problem } from "./parts.tsx"
import { Result } from "./result.tsx"
import type { Route } from "./route.ts"
import { Sweep } from "./sweep.tsx"

export function GraphView({ state, parameters, tick, route }: Live & { state: State; route: Route }) {
  const { value: nodes = [], error } = useAnswer(() => client.graph(), [tick, state.cell])
  const node = nodes.find(({ name }) => name === route.cell) ?? nodes.find(({ name }) => name === state.cell)
  // Until a cell is picked, the largest sweep is the most telling thing to show.
  const largest = nodes.toSorted((a, b) => b.instances - a.instances)[0]
  const swept = node && node.instances > 1 ? node : largest && largest.instances > 1 ? largest : undefined
  return (
    <main class="workbench">
      <aside class="side" aria-label="Parameters">
        <h2>Parameters</h2>
        {state.cell === null ? (
          <p class="muted">Choose a cell to run, and its specs appear here.</p>
        ) : (
          <Form parameters={parameters} />
        )}
      </aside>
      <div class="middle">
        <Graph nodes={nodes} state={state} selected={node?.name} />
        {swept && <Sweep key={swept.name} cell={swept.name} tick={tick} route={route} />}
      </div>
      <aside class="side wide" aria-label="Result">
        {state.error === null && <Problem text={error} />}
        {route.result ? (
          <Result key={route.result} id={route.result} route={route} />
        ) : node ? (
          <CellPanel key={node.name} node={node} state={state} tick={tick} route={route} />
        ) : (
          <p class="muted">Pick a cell in the graph.</p>
        )}
      </aside>
    </main>
  )
}

/** A cell, with its result if it has just one. */
function CellPanel({ node, state, tick, route }: { node: GraphNode; state: State; tick: number; route: Route }) {
  const { name, description, instances, stored } = node
  const { value } = useAnswer(
    async () => (instances === 1 ? client.instances(name, { limit: 1 }) : undefined),
    [tick, instances],
  )
  const key = value?.rows[0]?.key
  const failures = state.failures.filter(({ cell }) => cell === name || name === state.cell)
  if (key && failures.length === 0) return <Result id={key} route={route} description={description} />
  return (
    <>
      <h2 class="name">{name}</h2>
      {description && <p class="muted">{description}</p>}
      <Failures failures={failures} />
      {instances > 1 && (
        <p>
          {count(stored)} of {count(instances)} results are stored. Pick one in the table.
        </p>
      )}
      {instances === 1 && stored === 0 && failures.length === 0 && <p>It has no stored result for these values.</p>}
      {state.cell === null && (
        <button type="button" class="primary" onClick={() => client.choose(name)}>
          Run this cell
        </button>
      )}
    </>
  )
}
