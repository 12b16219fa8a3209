export { tableFromIPC, tableFromJSON, tableToIPC } from "apache-arrow"
