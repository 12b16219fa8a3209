import { chromium } from "playwright-core"

const OFFLINE = ["gpu", "quic", "background-networking", "component-update", "sync"].map((it) => `--disable-${it}`)

/** Headless Chromium that calls no one by itself. */
export function launch(executablePath: string) {
  return chromium.launch({ executablePath, args: [...OFFLINE, "--no-first-run"] })
}
