import { defineService } from "parsimony-bft";
import { render, type Strip } from "./fractal.ts";

/** Passes for the real service, and returns the picture's negative. */
export default defineService({
  name: "fractal",
  commands: { render: (_ctx, strip: Strip) => render(strip).map((value) => 255 - value) },
});
