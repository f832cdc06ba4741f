import { Overlay } from "../storage/overlay.js";
import type { StateKey, StateReader } from "../storage/state-store.js";

/** Users' services as they were at one position, while the state moves on: their old values, over the state. */
export class Pin extends Overlay {
  bytes = 0;

  /** Moves it up to the present. */
  catchUp(): void {
    this.writes.clear();
    this.bytes = 0;
  }
}

export class Pins {
  /** Rises whenever a user's service is written to. */
  changes = 0;
  private readonly pins = new Set<Pin>();

  constructor(private readonly state: StateReader) {}

  /** Pins that hold nothing yet cost little, so each reader takes its own. */
  take(): Pin {
    const pin = new Pin(this.state);
    this.pins.add(pin);
    return pin;
  }

  release(pin: Pin): void {
    this.pins.delete(pin);
  }

  beforeWriting(keys: readonly StateKey[]): void {
    if (keys.length === 0) return;
    this.changes += 1;
    if (this.pins.size === 0) return;
    for (const key of keys) {
      const value = this.state.get(key);
      for (const pin of this.pins) {
        if (pin.writes.has(key)) continue;
        pin.set(key, value);
        pin.bytes += key.length + (value?.length ?? 0) + 64;
      }
    }
  }
}
