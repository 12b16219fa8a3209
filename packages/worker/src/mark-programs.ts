interface Options {
  readonly env?: Record<string, string | undefined>
  readonly detached?: boolean
}

/**
 * Has every program that this thread starts inherit a variable. `Bun.$` passes on the thread's environment by itself,
 * but `Bun.spawn` would pass the process's, and `node:child_process` goes through that.
 */
export function markPrograms(mark: string): void {
  // One that is detached and has its own environment, as a shell cell's command is, may have to outlast the thread to tidy up.
  const marked = (options: Options = {}) =>
    options?.env && options.detached ? options : { ...options, env: { ...(options?.env ?? process.env), [mark]: "1" } }
  for (const name of ["spawn", "spawnSync"] as const) {
    const original = Bun[name] as (...given: unknown[]) => unknown
    const marking = (first: unknown, options?: Options) =>
      Array.isArray(first) ? original(first, marked(options)) : original(marked(first as Options))
    Object.assign(Bun, { [name]: marking })
  }
}
