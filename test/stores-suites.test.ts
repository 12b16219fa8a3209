import { beforeAll } from "bun:test"
import { storeFs } from "@further/framework/store-fs"
import { storePg } from "@further/framework/store-pg"
import { storeS3 } from "@further/framework/store-s3"
import { localCache, upstream } from "@further/framework/store-share"
import { blobStoreSuite, catalogSuite } from "@further/framework/testing"
import { freshPrefix, freshSchema, makeBucket } from "./support/backend-servers.ts"
import { needs } from "./support/needs.ts"

catalogSuite("store-fs", () => storeFs())
blobStoreSuite("store-fs", () => storeFs())

const withUpstream = () => [storeFs(), upstream([storeFs({ dir: "elsewhere" })])]
catalogSuite("a store with an upstream", withUpstream)
blobStoreSuite("a store with an upstream and a small cache", () => [...withUpstream(), localCache({ maxBytes: 4e6 })])

needs(["postgres"], "store-pg", ({ postgres }) => {
  catalogSuite("store-pg", () => storePg(freshSchema(postgres)))
  blobStoreSuite("store-pg", () => storePg(freshSchema(postgres)))
})

needs(["s3"], "store-s3", ({ s3 }) => {
  beforeAll(() => makeBucket(s3))
  blobStoreSuite("store-s3", () => storeS3(freshPrefix(s3)))
})
