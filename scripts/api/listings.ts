import { flagsOf } from "../../packages/cli/src/command.ts"
import { COMMANDS } from "../../packages/cli/src/commands/index.ts"
import { type Context, routesOf } from "../../packages/live/src/serve/routes.ts"
import { CLIENT_PATH, SOCKET_PATH } from "../../packages/live/src/serve/server.ts"
import { type Export, listExports } from "./exports.ts"

/** What each file of the listing should hold, by its path in the repository. */
export async function listings(exported: ReadonlyMap<string, readonly Export[]>): Promise<Record<string, string>> {
  const text = (lines: readonly string[]) => `# Written by \`bun run api\`.\n${lines.join("\n")}\n`
  return {
    "api/exports.txt": text(listExports(exported)),
    "api/flags.txt": text(await listFlags()),
    "api/routes.txt": text(listRoutes()),
  }
}

async function listFlags(): Promise<string[]> {
  const commands = Object.keys(COMMANDS)
    .sort()
    .map(async (name) => {
      const command = await COMMANDS[name]!.load()
      const flags = Object.entries(flagsOf(command)).map(
        ([flag, { short, value, multiple }]) =>
          `  --${flag}${short ? `, -${short}` : ""}${value ? ` <${value}>` : ""}${multiple ? " …" : ""}`,
      )
      return [`further ${name} ${command.usage}`.trimEnd(), ...flags.sort()]
    })
  return (await Promise.all(commands)).flat()
}

function listRoutes(): string[] {
  // No handler is called, so they need no context. Each names the fields of the query that it reads.
  const routes = Object.entries(routesOf({} as Context)).map(([route, handler]) => {
    const fields = Array.from(`${handler}`.matchAll(/\bquery(?:\.\w+\(|, )"(\w+)"/g), ([, field]) => field).sort()
    return route.replace(" ", " /api/") + (fields.length > 0 ? ` ?${fields.join("&")}` : "")
  })
  return [`GET ${CLIENT_PATH}`, `GET ${SOCKET_PATH} (WebSocket)`, ...routes]
}
