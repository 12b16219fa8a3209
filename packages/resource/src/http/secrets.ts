/** Query parameters that carry credentials, and not the name of the data. */
const SECRET =
  /^(x-amz-.*|x-goog-.*|(.*[-_])?(secret|password|signature|credentials?)|(api|app|access|auth|private|subscription|secret)[-_]?key|((api|app|access|auth|private|id|bearer|oauth|security)[-_]?)?token|key|sig|pwd|passwd|auth|authorization|jwt|hmac)$/i
/** What a signature covers, and so changes with it: those of Azure, CloudFront, and the older ones of S3 and Google. */
const SIGNED =
  /^(expires|policy|key-pair-id|awsaccesskeyid|googleaccessid|s[eprstv]|spr|sip|si|srt|sdd|ske|sks|skt|skv|skoid|sktid)$/i

/** A URL without its user, password, credentials in the query, and fragment. Only this is stored or shown. */
export function publicUrl(text: string): string {
  const url = URL.parse(text)
  // The text is not repeated: it may hold a secret.
  if (!url || !["http:", "https:"].includes(url.protocol)) throw new Error("expected an http:// or https:// URL")
  const pairs = url.search.slice(1).split("&")
  const nameOf = (pair: string) => [...new URLSearchParams(pair).keys()][0] ?? ""
  const signed = pairs.some((pair) => /^(sig|signature)$/i.test(nameOf(pair)))
  const open = pairs.filter((pair) => !SECRET.test(nameOf(pair)) && !(signed && SIGNED.test(nameOf(pair))))
  const query = open.join("&")
  return `${url.origin}${url.pathname}${query && `?${query}`}`
}

/** Some services mean a credential by `key`, and some the name of the data. */
export const hidesIdentity = (url: string): boolean => new URL(url).searchParams.has("key")
