import { FurtherError } from "@further/params/internal"
import { Retrier, type RetryOptions, type Trouble } from "./retrier.ts"
import { resumable } from "./streams.ts"

/** How to reach a bucket. What is left out comes from the environment variable named, or from its twin that starts `S3_`. */
export interface S3Options extends RetryOptions {
  readonly bucket: string
  /** `AWS_ENDPOINT_URL_S3`, `AWS_ENDPOINT_URL` or `AWS_ENDPOINT`. Without any, Amazon's. */
  readonly endpoint?: string | undefined
  /** `AWS_REGION` or `AWS_DEFAULT_REGION`. */
  readonly region?: string | undefined
  /** `AWS_ACCESS_KEY_ID`. */
  readonly accessKeyId?: string | undefined
  /** `AWS_SECRET_ACCESS_KEY`. */
  readonly secretAccessKey?: string | undefined
  /** `AWS_SESSION_TOKEN`. */
  readonly sessionToken?: string | undefined
  /** True when the bucket is named in the endpoint's host, and not in the path. */
  readonly virtualHostedStyle?: boolean | undefined
}

/** An object, as a listing shows it. */
export interface S3Object {
  readonly key: string
  readonly size: number
  readonly etag: string
  readonly modifiedAt: number
}

/** A bucket whose requests are retried, and whose errors name it but no credential. */
export class Bucket {
  readonly name: string
  private readonly client: Bun.S3Client
  private readonly retrier: Retrier

  constructor(options: S3Options) {
    const { bucket, virtualHostedStyle } = options
    const endpoint = options.endpoint ?? fromEnvironment("ENDPOINT_URL_S3", "ENDPOINT_URL", "ENDPOINT")
    const place = endpoint === undefined ? undefined : URL.parse(endpoint)
    if (!bucket) throw new FurtherError("definition", { message: "no S3 bucket is named", hint: "give `bucket`" })
    if (endpoint !== undefined && !(place && /^https?:$/.test(place.protocol) && !place.username && !place.password)) {
      const hint = "write it as https://host or http://host:port, and give the keys apart from it"
      throw new FurtherError("definition", { message: `the endpoint of S3 bucket ${bucket} is not a plain URL`, hint })
    }
    this.name = `S3 bucket ${bucket}${place ? ` at ${place.host}` : ""}`
    this.retrier = new Retrier(this.name, diagnose, options)
    this.client = new Bun.S3Client({
      bucket,
      endpoint,
      virtualHostedStyle,
      region: options.region ?? fromEnvironment("REGION", "DEFAULT_REGION"),
      accessKeyId: options.accessKeyId ?? fromEnvironment("ACCESS_KEY_ID"),
      secretAccessKey: options.secretAccessKey ?? fromEnvironment("SECRET_ACCESS_KEY"),
      sessionToken: options.sessionToken ?? fromEnvironment("SESSION_TOKEN"),
    })
  }

  /** Makes a request, again if need be. */
  request<Value>(send: (client: Bun.S3Client) => Promise<Value>): Promise<Value> {
    return this.retrier.run(() => send(this.client))
  }

  /** An object's bytes, or `undefined` when there is none. */
  async read(key: string): Promise<ReadableStream<Uint8Array> | undefined> {
    const file = this.client.file(key)
    try {
      return await resumable(this.retrier, (offset) => (offset === 0 ? file : file.slice(offset)).stream())
    } catch (thrown) {
      if (codeOf(thrown) === "NoSuchKey") return undefined
      throw thrown
    }
  }

  /** An object's ETag, and its version id in a bucket that keeps versions. `undefined` when there is no such object. */
  async head(key: string): Promise<{ etag: string; versionId: string | null } | undefined> {
    try {
      return await this.request(async (client) => {
        // Bun's `stat` shows no version id.
        const url = client.presign(key, { method: "HEAD", expiresIn: 900 })
        const response = await fetch(url, { method: "HEAD", redirect: "manual" }).catch(() => undefined)
        if (response?.ok) {
          const etag = response.headers.get("etag")?.replaceAll('"', "") ?? ""
          return { etag, versionId: response.headers.get("x-amz-version-id") }
        }
        // The answer to a HEAD has no body to say what is wrong, and that to a GET does.
        await client.file(key).slice(0, 1).bytes()
        throw Object.assign(new Error(), { name: "S3Error", code: `HEAD ${response?.status ?? "failed"}` })
      })
    } catch (thrown) {
      if (codeOf(thrown) === "NoSuchKey") return undefined
      throw thrown
    }
  }

  /** The objects whose keys start with `prefix`, in the order of their keys. */
  async *list(prefix: string): AsyncGenerator<S3Object> {
    let continuationToken: string | undefined
    do {
      const page = await this.request((client) => client.list({ prefix, continuationToken }))
      for (const { key, size = 0, eTag = "", lastModified } of page.contents ?? []) {
        // A missing time must not make an object look old enough to collect.
        const modifiedAt = lastModified === undefined ? Date.now() : Date.parse(lastModified)
        yield { key, size, etag: eTag.replaceAll('"', ""), modifiedAt }
      }
      continuationToken = page.isTruncated ? page.nextContinuationToken : undefined
    } while (continuationToken)
  }
}

function fromEnvironment(...names: string[]): string | undefined {
  return ["S3", "AWS"].flatMap((family) => names.map((name) => process.env[`${family}_${name}`])).find(Boolean)
}

function codeOf(thrown: unknown): string {
  return String((thrown as { code?: unknown } | undefined)?.code)
}

const KEYS = "check accessKeyId and secretAccessKey, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"

const TROUBLES: readonly [codes: RegExp, Trouble][] = [
  [/MISSING_CREDENTIALS/, { what: "needs credentials", hint: KEYS }],
  [/Signature|AccessKey|Token|RequestTimeTooSkewed/, { what: "rejected the credentials", hint: KEYS }],
  [/AccessDenied|Forbidden/, { what: "denied access", hint: `${KEYS}; they must allow listing the bucket too` }],
  [/NoSuchBucket|InvalidBucket/, { what: "does not exist", hint: "create it, or correct its name" }],
  [/Redirect|AuthorizationHeaderMalformed/, { what: "is in another region", hint: "give `region`, or set AWS_REGION" }],
  [/Quota|EntityTooLarge|StorageFull/, { what: "has no room left", hint: "free some space, and run again" }],
  [/CERT|^ERR_S3/, { what: "could not be asked", hint: "check its endpoint, its certificate and the key's name" }],
]

/** Only the code is shown: a server's own text may quote the access key or the signature. */
function diagnose(thrown: unknown): Trouble | undefined {
  const code = codeOf(thrown)
  if (code === "NoSuchKey" || !((thrown as Error | undefined)?.name === "S3Error" || code.startsWith("ERR_S3")))
    return undefined
  const trouble = TROUBLES.find(([codes]) => codes.test(code))?.[1] ?? {
    what: "is not answering",
    hint: "check its endpoint and that it is up, then run again; what was stored is safe",
    passing: true,
  }
  return { ...trouble, what: `${trouble.what} (${code})` }
}
