/** A plugin that counts each `get` from the blob store in `reads`. */
export function countingReads() {
  const counting = {
    reads: 0,
    plugin: {
      name: "counting",
      wrapBlobs: (blobs) => ({
        put: blobs.put.bind(blobs),
        close: blobs.close.bind(blobs),
        get: (hash) => ++counting.reads && blobs.get(hash),
      }),
    },
  }
  return counting
}
