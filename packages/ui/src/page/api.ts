import { Client, type Parameter, type State } from "@further/live/client"
import { useEffect, useRef, useState } from "preact/hooks"

/** While a run is under way, how often views ask again, in milliseconds. */
const REFRESH = 2500

export const client = new Client(location.href)

export interface Live {
  readonly state: State | undefined
  readonly parameters: readonly Parameter[]
  readonly connected: boolean
  /** Changes when there is something new to fetch. */
  readonly tick: number
}

export function useLive(): Live {
  const [live, setLive] = useState<Live>({ state: undefined, parameters: [], connected: true, tick: 0 })
  useEffect(
    () =>
      client.subscribe({
        state: (state) => setLive((old) => ({ ...old, state, tick: old.tick + Number(state.status !== "running") })),
        parameters: (parameters) => setLive((old) => ({ ...old, parameters })),
        connected: (connected) => setLive((old) => ({ ...old, connected })),
      }),
    [],
  )
  const running = live.state?.status === "running"
  useEffect(() => {
    const timer = running ? setInterval(() => setLive((old) => ({ ...old, tick: old.tick + 1 })), REFRESH) : undefined
    return () => clearInterval(timer)
  }, [running])
  return live
}

/** The latest answer, kept while the next is on its way. At most one request is under way at a time. */
export function useAnswer<Value>(ask: () => Promise<Value>, inputs: unknown[]): { value?: Value; error?: string } {
  const [answer, setAnswer] = useState<{ value?: Value; error?: string }>({})
  const queue = useRef<{ next?: typeof ask; busy?: boolean }>({}).current
  useEffect(() => {
    const drain = async () => {
      queue.busy = true
      for (let { next } = queue; next; { next } = queue) {
        queue.next = undefined
        await next().then(
          (value) => setAnswer({ value }),
          (thrown: Error) => setAnswer((old) => ({ value: old.value, error: thrown.message })),
        )
      }
      queue.busy = false
    }
    queue.next = ask
    if (!queue.busy) void drain()
  }, inputs)
  return answer
}
