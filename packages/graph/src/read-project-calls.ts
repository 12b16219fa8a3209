import type { Project, ProjectCall } from "@further/cell/internal"
import { type Problem, showValue, suggest } from "@further/params/internal"

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value)
const isText = (value: unknown): value is string => typeof value === "string"

/** A project's `calls` by called project. Bun does not check types, so a part of the wrong shape is reported and left out. */
export function readProjectCalls({ name: caller, calls = [] }: Project, problems: Problem[]): Map<string, ProjectCall> {
  const expect = (holds: boolean, path: string, value: unknown, hint: string): boolean => {
    if (!holds) problems.push({ message: `project ${caller} has ${showValue(value)} for \`${path}\``, hint })
    return holds
  }
  const entries = (value: unknown, path: string, hint: string) =>
    value !== undefined && expect(isRecord(value), path, value, hint) ? Object.entries(value as object) : []
  const expectOptions = (given: object, known: string[], what: string) => {
    for (const option of Object.keys(given).filter((one) => !known.includes(one))) {
      const message = `project ${caller} ${what} with the unknown option "${option}"`
      problems.push({ message, hint: suggest(option, known, "The options") })
    }
  }

  const isTranslation = (path: string, target: string, translation: unknown): boolean => {
    if (isText(translation)) return true
    if (!expect(isRecord(translation), path, translation, 'write "spec", or { from: "spec", map }')) return false
    const { from, map } = translation as Record<string, unknown>
    expectOptions(translation as object, ["from", "map"], `translates to "${target}"`)
    const hint = "name one of the project's specs or opts; to combine several, set the value in a cell's `calls`"
    return (
      expect(isText(from), `${path}.from`, from, hint) &&
      expect(map === undefined || typeof map === "function", `${path}.map`, map, "give a function of the value")
    )
  }

  const readCall = (name: string, call: unknown): ProjectCall => {
    const path = `calls.${name}`
    if (!expect(isRecord(call), path, call, "write {}, or give any of version, translate and inits")) return {}
    const { version, translate, inits } = call as Record<string, unknown>
    expectOptions(call as object, ["version", "translate", "inits"], `calls ${name}`)
    const hasRange = version !== undefined && expect(isText(version), `${path}.version`, version, 'write a range: "^1"')
    const translations = entries(translate, `${path}.translate`, 'write { theirSpec: "ourSpec" }').filter(
      ([target, translation]) => isTranslation(`${path}.translate.${target}`, target, translation),
    )
    const assignments = entries(inits, `${path}.inits`, 'write { callingCell: "label" }').filter(([cell, labels]) =>
      expect([labels].flat().every(isText), `${path}.inits.${cell}`, labels, "give a label, or a list of labels"),
    )
    return {
      ...(hasRange && { version: version as string }),
      ...(translations.length > 0 && { translate: Object.fromEntries(translations) }),
      ...(assignments.length > 0 && { inits: Object.fromEntries(assignments) }),
    }
  }

  const hint = 'name the projects: ["lib"], or { lib: { version, translate, inits } }'
  if (!Array.isArray(calls))
    return new Map(entries(calls, "calls", hint).map(([name, call]) => [name, readCall(name, call)]))
  const names = calls.filter((name, index) => expect(isText(name), `calls[${index}]`, name, hint))
  return new Map(names.map((name) => [name, {}]))
}
