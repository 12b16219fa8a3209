import type { Plugin } from "@further/framework"
import { storePg } from "@further/framework/store-pg"
import { storeS3 } from "@further/framework/store-s3"
import { freshPrefix, freshSchema, makeBucket } from "./backend-servers.ts"

const kind = process.env.FURTHER_TEST_STORE || undefined
if (kind && kind !== "pg" && kind !== "pg+s3") throw new Error(`FURTHER_TEST_STORE is "${kind}", not pg or pg+s3`)

function required(variable: string): string {
  if (process.env[variable]) return process.env[variable]
  throw new Error(`FURTHER_TEST_STORE=${kind} needs ${variable}`)
}

if (kind === "pg+s3") await makeBucket(required("FURTHER_TEST_S3"))

/**
 * The plugins of a fresh store of the kind that FURTHER_TEST_STORE names, and none for the embedded default. Call it
 * inside a test: the store is deleted when that test ends.
 */
export function backendPlugins(): Plugin[] {
  if (!kind) return []
  const catalog = storePg(freshSchema(required("FURTHER_TEST_POSTGRES")))
  return kind === "pg" ? [catalog] : [catalog, storeS3(freshPrefix(required("FURTHER_TEST_S3")))]
}
