/**
 * Turns a function over a list into one over a single item. Items asked for before the queued promise jobs have all
 * run share one call, so concurrent callers cost one round trip.
 */
export function batched<Item, Answer>(
  answerAll: (items: Item[]) => Promise<readonly Answer[]>,
): (item: Item) => Promise<Answer> {
  let items: Item[] = []
  let answers: Promise<readonly Answer[]> | undefined
  return (item) => {
    answers ??= new Promise<void>(afterPromiseJobs).then(() => {
      const batch = items
      items = []
      answers = undefined
      return answerAll(batch)
    })
    const index = items.push(item) - 1
    return answers.then((all) => all[index]!)
  }
}

/** A tick scheduled from a promise job runs once no such job is left, and still before timers and I/O. */
export function afterPromiseJobs(callback: () => void): void {
  queueMicrotask(() => process.nextTick(callback))
}
