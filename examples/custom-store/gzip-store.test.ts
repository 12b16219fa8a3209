import { blobStoreSuite } from "@further/framework/testing"
import { gzipStore } from "./gzip-store.ts"

// The path is relative, and each test of the suite has a new folder.
blobStoreSuite("gzipStore", () => gzipStore({ dir: "compressed" }))
