import type { Plugin } from "@further/session/internal"
import { Bucket, type S3Options } from "@further/store-kit/s3"
import { S3Blobs } from "./blobs.ts"

/** What `storeS3` takes. */
export interface StoreS3Options extends S3Options {
  /** The folder in the bucket that holds the blobs. By default its top. */
  readonly prefix?: string | undefined
}

/** Keeps blobs in a bucket of any S3-compatible service. The catalog stays where other plugins put it. */
export function storeS3(options: StoreS3Options): Plugin {
  const bucket = new Bucket(options)
  const prefix = (options.prefix ?? "")
    .split("/")
    .flatMap((step) => (step ? `${step}/` : []))
    .join("")
  return { name: "store-s3", blobs: ({ readOnly }) => new S3Blobs(bucket, prefix, readOnly) }
}
