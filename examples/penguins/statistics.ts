export function mean(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length
}

function covariance(xs: readonly number[], ys: readonly number[]): number {
  const [meanX, meanY] = [mean(xs), mean(ys)]
  return mean(xs.map((x, i) => (x - meanX) * (ys[i]! - meanY)))
}

/** Ordinary least squares of `ys` on `xs`. */
export function fitLine(
  xs: readonly number[],
  ys: readonly number[],
): { slope: number; intercept: number; r2: number } {
  const slope = covariance(xs, ys) / covariance(xs, xs)
  return { slope, intercept: mean(ys) - slope * mean(xs), r2: (slope * covariance(xs, ys)) / covariance(ys, ys) }
}

/** The share of points whose `k` nearest neighbours, on standardised columns, vote for the wrong label. */
export function leaveOneOutError(
  columns: readonly (readonly number[])[],
  labels: readonly string[],
  k: number,
): number {
  const variances = columns.map((column) => covariance(column, column))
  const distance = (a: number, b: number) =>
    columns.reduce((sum, column, c) => sum + (column[a]! - column[b]!) ** 2 / variances[c]!, 0)
  const wrong = labels.filter((label, point) => {
    const others = labels.flatMap((theirs, other) =>
      other === point ? [] : { label: theirs, distance: distance(point, other) },
    )
    const votes = Map.groupBy(others.sort((a, b) => a.distance - b.distance).slice(0, k), (other) => other.label)
    // The sort is stable, so a tie goes to the label of the nearest neighbour.
    return [...votes].sort(([, a], [, b]) => b.length - a.length)[0]![0] !== label
  })
  return wrong.length / labels.length
}
