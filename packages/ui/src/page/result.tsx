import type { ResultDetail } from "@further/live/client"
import { client, useAnswer } from "./api.ts"
import { bytes, count, duration, shortName, time } from "./format.ts"
import { Facts, Logs, Problem, Section, Table } from "./parts.tsx"
import { href, type Route } from "./route.ts"

const IMAGE = /\.(png|jpe?g|gif|webp|svg)$/i

export function Result({ id, route, description }: { id: string; route: Route; description?: string }) {
  const { value: result, error } = useAnswer(() => client.result(id), [id])
  if (error || !result) return <Problem text={error} />
  const { key, cell, specs, recorded, blobs, releases, causes, lineage, lineageCount } = result
  return (
    <>
      <h2 class="name">{cell}</h2>
      {description && <p class="muted">{description}</p>}
      {Object.keys(recorded).length > 0 && (
        <Section title="Contributions">
          <Facts values={recorded} />
        </Section>
      )}
      {Object.entries(blobs).map(([name, blob]) => (
        <Stored key={name} id={key} name={name} blob={blob} />
      ))}
      {Object.keys(specs).length > 0 && (
        <Section title="Specs">
          <Facts values={specs} />
        </Section>
      )}
      <Section title="Why it ran">
        {causes.length === 0 && <p>{result.reason}</p>}
        {causes.map((cause, index) => (
          <p key={index}>
            {cause.cell !== cell && <span class="name">{shortName(cause.cell)}: </span>}
            {cause.text}
          </p>
        ))}
        <p class="muted">
          Took {duration(result.duration)} on{" "}
          <a href={href({ view: "runs", run: result.run })}>{time(result.createdAt)}</a>
        </p>
      </Section>
      <Logs lines={result.logs} />
      {releases.length > 0 && (
        <Section title="Releases">
          {releases.slice(0, 50).map((source, index) => (
            <p key={index} class="name clip" title={source.release}>
              {shortName(source.cell)} <span class="muted">{source.release}</span>
            </p>
          ))}
        </Section>
      )}
      {lineageCount > 0 && (
        <Section title={`Stands on ${count(lineageCount)}`}>
          <ul class="lineage">
            {lineage.map((ancestor) => (
              <li key={ancestor.key} class="row">
                <a class="name clip" href={href({ ...route, result: ancestor.key })} title={ancestor.label}>
                  {shortName(ancestor.label)}
                </a>
                <span class="muted">{duration(ancestor.duration)}</span>
              </li>
            ))}
            {lineageCount > lineage.length && <li class="muted">and {count(lineageCount - lineage.length)} more</li>}
          </ul>
        </Section>
      )}
      <Section title="Key">
        <a class="name clip" href={href({ cell, result: key })} title="A link to this very result">
          {key}
        </a>
      </Section>
    </>
  )
}

function Stored({ id, name, blob }: { id: string; name: string; blob: ResultDetail["blobs"][string] }) {
  const { type, extension = "" } = blob
  const formats = type === "table" ? ["csv", "parquet", "arrow"] : type === "folder" ? [] : [undefined]
  return (
    <section class="section">
      <div class="row">
        <p>
          <span class="name">{name}</span>{" "}
          <span class="muted">{type === "folder" ? type : `${type}, ${bytes(blob.bytes)}`}</span>
        </p>
        <span class="downloads">
          {formats.map((format) => (
            <a
              key={format}
              href={client.urlOf(id, name, { format, download: true })}
              download
              title={`Download ${name}`}
            >
              {format ?? "download"}
            </a>
          ))}
        </span>
      </div>
      {IMAGE.test(extension) ? (
        <img class="paper" src={client.urlOf(id, name)} alt={name} />
      ) : extension.endsWith(".html") ? (
        <iframe class="paper" sandbox="" src={client.urlOf(id, name)} title={name} />
      ) : (
        <Glimpse id={id} name={name} />
      )}
    </section>
  )
}

function Glimpse({ id, name }: { id: string; name: string }) {
  const { value: preview, error } = useAnswer(() => client.preview(id, name), [id])
  if (error || !preview) return <Problem text={error} />
  if (preview.type === "binary") return <p class="muted">No preview.</p>
  if (preview.type === "text") return <pre class="text">{preview.complete ? preview.text : `${preview.text}…`}</pre>
  const [listed, what] = preview.type === "table" ? [preview.rows.length, "rows"] : [preview.files.length, "files"]
  return (
    <>
      {preview.type === "table" ? (
        <Table {...preview} />
      ) : (
        <ul class="lineage">
          {preview.files.map((file) => (
            <li key={file.path} class="row">
              <a
                class="name clip"
                href={client.urlOf(id, name, { member: file.path })}
                target="_blank"
                rel="noreferrer"
              >
                {file.path}
              </a>
              <span class="muted">{bytes(file.bytes)}</span>
            </li>
          ))}
        </ul>
      )}
      {listed < preview.count && (
        <p class="muted">
          The first {count(listed)} of {count(preview.count)} {what}
        </p>
      )}
    </>
  )
}
