/** Says, tick by tick, when to try again: after 2, 4, 8 and 16 ticks without progress, then every 16. */
export class Backoff {
  private ticks = 0;

  reset(): void {
    this.ticks = 0;
  }

  isDue(): boolean {
    this.ticks += 1;
    return [2, 4, 8].includes(this.ticks) || this.ticks % 16 === 0;
  }
}
