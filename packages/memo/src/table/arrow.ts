export { tableFromIPC } from "apache-arrow"
export { buildTable } from "./build.ts"
export { writeTable } from "./write.ts"
