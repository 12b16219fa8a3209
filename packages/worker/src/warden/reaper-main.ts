// Ends the programs that the workers of a dead run had started.

import { endPrograms } from "./programs.ts"

await endPrograms(JSON.parse(process.argv[2]!))
