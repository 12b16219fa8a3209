// Rewrites the listing of exports, flags and routes under api/.

import { join } from "node:path"
import { REPO, readExports } from "./exports.ts"
import { listings } from "./listings.ts"

for (const [path, text] of Object.entries(await listings(await readExports()))) await Bun.write(join(REPO, path), text)
