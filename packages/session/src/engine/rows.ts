import { questionOf, type ResultRow, variantKey } from "@further/memo/internal"
import type { Pass } from "./pass.ts"
import { rowOfDone, type Task } from "./task.ts"
import { mergeReleases } from "./task-keys.ts"
import type { Answer } from "./traces.ts"

/** The part of a row that does not follow from its task. */
export type Yield = Pick<ResultRow, "recorded" | "blobs" | "reusable" | "duration" | "reason" | "increment" | "code">

/** Each question once, in the first wave that asked it. Those of `later` count as asked after all of `earlier`. */
export function joinAnswers(earlier: readonly Answer[], later: readonly Answer[]): Answer[] {
  const offset = earlier.reduce((next, { step }) => Math.max(next, step.wave + 1), 0)
  const shifted = later
    .map(({ step, tasks }) => ({ step: { ...step, wave: step.wave + offset }, tasks }))
    .sort((a, b) => a.step.wave - b.step.wave)
  const distinct = new Map<string, Answer>()
  for (const answer of [...earlier, ...shifted]) distinct.getOrInsert(questionOf(answer.step), answer)
  return [...distinct.values()]
}

/** The row of a task whose dependencies are done. */
export function rowOf(task: Task, made: Yield, answers: readonly Answer[], pass: Pass, rowFor = rowOfDone): ResultRow {
  const { run } = pass
  const { instance, base, release, plain } = task
  const { cell, version, extras } = run.identities.of(instance.cell)
  const steps = !plain && task.traces ? answers.map(({ step }) => step) : null
  const beneath =
    instance.edges.length === 0 ? [] : [...pass.tasks.depsOf(task), ...answers.flatMap(({ tasks }) => tasks)]
  const releases = beneath.map((dep) => rowFor(dep).releases)
  if (release !== null) releases.push(JSON.stringify([{ cell, specs: JSON.parse(instance.specs), release }]))
  return {
    key: plain ? base! : variantKey(base!, release, made.increment, steps),
    cell,
    version,
    code: made.code,
    specs: instance.specs,
    deps: task.deps!,
    extras,
    release,
    increment: made.increment,
    trace: steps && JSON.stringify(steps),
    base: plain ? null : base!,
    inputs: task.inputs,
    reusable: made.reusable,
    recorded: made.recorded,
    blobs: made.blobs,
    releases: releases.length === 0 ? null : mergeReleases(releases),
    run: run.id,
    reason: made.reason,
    createdAt: run.now(),
    duration: made.duration,
  }
}
