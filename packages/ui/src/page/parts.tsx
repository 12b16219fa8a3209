import type { FailureJson, LogLine, Rows, Values } from "@further/live/client"
import type { ComponentChildren } from "preact"
import { useLayoutEffect, useRef, useState } from "preact/hooks"
import { exact, numberOf, shortName, shown, specsText } from "./format.ts"

export function Section({ title, children }: { title: string; children: ComponentChildren }) {
  return (
    <section class="section">
      <h3>{title}</h3>
      {children}
    </section>
  )
}

export function Problem({ text }: { text: string | null | undefined }) {
  return text ? (
    <pre class="problem" role="alert">
      {text}
    </pre>
  ) : null
}

export function Failures({ failures }: { failures: readonly FailureJson[] }) {
  return failures.map(({ cell, specs, message, stack }, index) => (
    <Problem
      key={index}
      text={`${`${shortName(cell)} ${specsText(specs)}`.trim()} failed: ${message}\n${stack}`.trim()}
    />
  ))
}

export function Logs({ lines }: { lines: readonly LogLine[] }) {
  if (lines.length === 0) return null
  return (
    <Section title="Logs">
      <pre class="text">{lines.map(({ cell, message }) => `${shortName(cell)}: ${message}`).join("\n")}</pre>
    </Section>
  )
}

export function Facts({ values }: { values: Values }) {
  return (
    <dl class="facts">
      {Object.entries(values).map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd title={exact(value)}>{shown(value)}</dd>
        </div>
      ))}
    </dl>
  )
}

export function ValueCell({ value }: { value: unknown }) {
  const kind = numberOf(value) !== undefined ? "number" : value === null ? "muted" : undefined
  return (
    <td class={kind} title={exact(value).slice(0, 1000)}>
      {shown(value).slice(0, 300)}
    </td>
  )
}

export function Table({ columns, rows }: Rows) {
  return (
    <div class="scroll framed">
      <table>
        <thead>
          <tr>
            {columns.map((name, at) => (
              <th key={name} class={rows.some((row) => typeof row[at] === "number") ? "number" : undefined}>
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, index) => (
            <tr key={index}>
              {row.map((value, at) => (
                <ValueCell key={at} value={value} />
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  )
}

/** The size of the element that gets the ref. */
export function useSize() {
  const ref = useRef<HTMLDivElement>(null)
  const [size, setSize] = useState({ width: 0, height: 0 })
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => {
      const { width, height } = entry!.contentRect
      setSize({ width, height })
    })
    observer.observe(ref.current!)
    return () => observer.disconnect()
  }, [])
  return { ref, ...size }
}
