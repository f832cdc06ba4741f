import type { CoinScheme, ReplicaCrypto } from "../crypto/suite.js";
import type { Settings } from "../membership/settings.js";
import type { View } from "../membership/view.js";

/** What execution depends on, beside the state. */
export interface Rules {
  readonly view: View;
  readonly settings: Settings;
  readonly crypto: ReplicaCrypto;
  readonly coin: CoinScheme;
}
