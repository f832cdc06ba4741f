export type Cancel = () => void;

/** Time, real or simulated. */
export interface Clock {
  /** Whole milliseconds since 1970. */
  now(): number;
  /** Runs `action` once, later. `name` says what the timer is for, which lets a simulator distort it. */
  after(name: string, delayMs: number, action: () => void): Cancel;
  /** Runs `action` once the input that is ready now has been handled, so that work can be grouped. */
  soon(action: () => void): void;
}
