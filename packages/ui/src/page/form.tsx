import type { Parameter } from "@further/live/client"
import { useEffect, useId, useRef, useState } from "preact/hooks"
import { client } from "./api.ts"
import { count, exact } from "./format.ts"

interface Schema {
  readonly type?: string
  readonly enum?: readonly unknown[]
  readonly minimum?: number
  readonly maximum?: number
  readonly multipleOf?: number
  readonly description?: string
}

/** A bound beyond this only says that the number is a safe integer. */
const UNBOUNDED = 1e15
/** With more parameters than this, a filter is offered. */
const MANY = 12

export function Form({ parameters }: { parameters: readonly Parameter[] }) {
  const [filter, setFilter] = useState("")
  if (parameters.length === 0) return <p class="muted">This call has none to show.</p>
  const matching = parameters.filter(({ name }) => name.toLowerCase().includes(filter.toLowerCase()))
  return (
    <>
      {parameters.length > MANY && (
        <input
          type="search"
          aria-label="Filter parameters"
          placeholder="Filter"
          onInput={(event) => setFilter(event.currentTarget.value)}
        />
      )}
      {matching.map((parameter) => (
        <Field key={parameter.name} {...parameter} />
      ))}
    </>
  )
}

function Field({ name, value, given, writable, schema: json }: Parameter) {
  const schema: Schema = json
  const id = useId()
  const [draft, setDraft] = useState<string>()
  const [error, setError] = useState<string>()
  const dragging = useRef(false)
  const text = exact(value)
  // A slider's earlier positions come back while it is still being moved.
  useEffect(() => {
    if (!dragging.current) setDraft(undefined)
    setError(undefined)
  }, [text])
  const attempt = (change: Promise<unknown>) =>
    change.then(
      () => setError(undefined),
      (thrown: Error) => setError(thrown.message.replace(`${name}: `, "")),
    )
  const send = (next: unknown) => attempt(client.set({ [name]: next }))
  const reset = () => {
    setDraft(undefined)
    return attempt(client.unset(name))
  }

  const axis = (value as { $vary?: unknown[] } | null | undefined)?.$vary
  const numeric = schema.type === "number" || schema.type === "integer"
  const [min, max] = [schema.minimum, schema.maximum].map((bound) =>
    Math.abs(bound ?? UNBOUNDED) < UNBOUNDED ? bound : undefined,
  )
  const step = schema.multipleOf ?? (schema.type === "integer" ? 1 : undefined)
  const common = { id, disabled: !writable, "aria-invalid": error !== undefined }
  return (
    <div class="field">
      <div class="row">
        <label for={id}>{name}</label>
        {!writable && <span class="muted">read-only</span>}
        {writable && given && (
          <button type="button" class="link" aria-label={`Reset ${name}`} onClick={reset}>
            Reset
          </button>
        )}
      </div>
      {axis ? (
        <input
          {...common}
          readOnly
          value={`${count(axis.length)} values: ${axis.slice(0, 20).map(exact).join(", ")}`}
        />
      ) : schema.enum ? (
        <select
          {...common}
          value={schema.enum.indexOf(value)}
          onChange={(event) => send(schema.enum![Number(event.currentTarget.value)])}
        >
          {schema.enum.map((option, index) => (
            <option key={index} value={index}>
              {exact(option)}
            </option>
          ))}
        </select>
      ) : schema.type === "boolean" ? (
        <input
          {...common}
          type="checkbox"
          checked={value === true}
          onChange={(event) => send(event.currentTarget.checked)}
        />
      ) : (
        <input
          {...common}
          {...(numeric ? { type: "number", min, max, step: step ?? "any" } : { type: "text", title: text })}
          value={draft ?? text}
          placeholder={value === undefined ? "no value" : undefined}
          onInput={(event) => setDraft(event.currentTarget.value)}
          onChange={(event) => send(event.currentTarget.value)}
        />
      )}
      {numeric && !axis && writable && min !== undefined && max !== undefined && (
        <input
          type="range"
          aria-label={`Slide ${name}`}
          {...{ min, max, step: step ?? 10 ** Math.floor(Math.log10((max - min) / 100)) }}
          value={draft ?? text}
          onPointerDown={() => {
            dragging.current = true
          }}
          onPointerUp={() => {
            dragging.current = false
          }}
          onInput={({ currentTarget }) => {
            setDraft(currentTarget.value)
            void send(currentTarget.valueAsNumber)
          }}
        />
      )}
      {schema.description && <p class="muted">{schema.description}</p>}
      {error && (
        <p class="invalid" role="alert">
          {error}
        </p>
      )}
    </div>
  )
}
