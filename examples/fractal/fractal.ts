import { defineService, ServiceError } from "parsimony-bft";

/** `rows` rows, from `top` down, of a picture of `width` by `height` pixels. */
export interface Strip {
  width: number;
  height: number;
  top: number;
  rows: number;
}

type Colour = readonly [red: number, green: number, blue: number];

/** Keeps one call short, and its result far below the limit of 1 MiB. */
const mostPixels = 65_536;
const iterations = 1000;
/** Each pixel is the mean of four points, at these offsets across and down. */
const offsets = [0.25, 0.75];
const black: Colour = [0, 0, 0];
const palette: readonly Colour[] = [
  [4, 8, 48],
  [32, 107, 203],
  [237, 255, 255],
  [255, 170, 0],
  [96, 16, 32],
];

export default defineService({
  name: "fractal",

  // It writes nothing, but is a command: those leave their results in the log, where a lie is on record.
  commands: { render: (_ctx, strip: Strip) => render(strip) },
});

/** Red, green and blue of each pixel, row by row. */
export function render(strip: Strip): Uint8Array {
  const { width, height, top, rows } = checked(strip);
  const scale = Math.max(3 / width, 2.4 / height);
  const pixels = new Uint8Array(width * rows * 3);
  for (let index = 0; index < width * rows; index++) {
    const x = (index % width) - width / 2;
    const y = top + Math.floor(index / width) - height / 2;
    let [red, green, blue] = black;
    for (const down of offsets) {
      for (const across of offsets) {
        const colour = colourAt((x + across) * scale - 0.7, (y + down) * scale);
        red += colour[0];
        green += colour[1];
        blue += colour[2];
      }
    }
    pixels.set([red / 4, green / 4, blue / 4], index * 3);
  }
  return pixels;
}

/** Replicas must agree on every bit. Arithmetic and square roots do on every machine; logarithms need not. */
function colourAt(real: number, imaginary: number): Colour {
  let x = 0;
  let y = 0;
  for (let step = 0; step < iterations; step++) {
    const nextX = x * x - y * y + real;
    y = 2 * x * y + imaginary;
    x = nextX;
    const square = x * x + y * y;
    if (square <= 65_536) continue;
    // From 2, for a point that barely escaped in this step, to 4, for one that nearly did in the last.
    const root = Math.sqrt(Math.sqrt(Math.sqrt(Math.sqrt(square))));
    return shade(Math.sqrt(step + 12 - root / 2) / 1.6 - 2.2);
  }
  return black;
}

/** Goes round the palette, one colour for each whole number. */
function shade(position: number): Colour {
  const index = Math.floor(Math.max(0, position));
  const share = Math.max(0, position) - index;
  const from = palette[index % palette.length] ?? black;
  const to = palette[(index + 1) % palette.length] ?? black;
  const mix = (channel: 0 | 1 | 2): number => from[channel] + (to[channel] - from[channel]) * share;
  return [mix(0), mix(1), mix(2)];
}

function checked(strip: Strip): Strip {
  // Types bind no caller on the network, so a service checks what it is given.
  const { width, height, top, rows } = { ...strip };
  const isInside = width > 0 && rows > 0 && top >= 0 && top + rows <= height;
  if ([width, height, top, rows].every(Number.isSafeInteger) && isInside && width * rows <= mostPixels) {
    return strip;
  }
  throw new ServiceError("invalid-strip", {
    message: `A strip is { width, height, top, rows } in whole pixels: inside the picture, and at most ${mostPixels}.`,
  });
}
