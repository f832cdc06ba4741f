/** Small enough for steady progress, and large enough that computing outweighs ordering. */
const pixelsPerStrip = 16_384;
const stripsInFlight = 4;
/** A call waits behind the others in flight, on a machine that all the replicas share. */
const timeoutMs = 300_000;

/**
 * Has the cluster compute the picture, strip by strip. Returns red, green and blue of each pixel.
 *
 * @param {import("parsimony-bft").Client} client
 * @param {{ width: number, height: number }} size
 * @param {(share: number) => void} onProgress
 * @param {AbortSignal} signal
 */
export async function renderPicture(client, { width, height }, onProgress, signal) {
  // In TypeScript: client.service<typeof fractal>("fractal").
  /** @type {import("parsimony-bft").ServiceClient<typeof import("./fractal.js").default>} */
  const fractal = client.service("fractal");
  const rowsPerStrip = Math.ceil(Math.min(pixelsPerStrip / width, height / 20));
  const pixels = new Uint8Array(width * height * 3);
  let nextRow = 0;
  let doneRows = 0;

  async function renderStrips() {
    while (nextRow < height) {
      const strip = { width, height, top: nextRow, rows: Math.min(rowsPerStrip, height - nextRow) };
      nextRow += strip.rows;
      // A call returns only what t+1 replicas vouch for, so there is nothing to check here.
      pixels.set(await fractal.render(strip, { timeoutMs, signal }), strip.top * width * 3);
      doneRows += strip.rows;
      onProgress(doneRows / height);
    }
  }

  await Promise.all(Array.from({ length: stripsInFlight }, renderStrips));
  return pixels;
}
