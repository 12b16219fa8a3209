import { useEffect, useState } from "preact/hooks"

/** All that the page shows is named in the URL's fragment, so that a link can be shared. */
export type Route = Readonly<
  Partial<Record<"view" | "cell" | "result" | "sort" | "down" | "page" | "x" | "y" | "run" | "q", string>>
>

const read = (): Route => Object.fromEntries(new URLSearchParams(location.hash.slice(1)))

export function href(route: Route): string {
  return `#${new URLSearchParams(Object.entries(route).filter(([, value]) => value !== undefined))}`
}

export function go(route: Route): void {
  location.hash = href(route)
}

export function useRoute(): Route {
  const [route, setRoute] = useState(read)
  useEffect(() => {
    const follow = () => setRoute(read())
    addEventListener("hashchange", follow)
    return () => removeEventListener("hashchange", follow)
  }, [])
  return route
}
