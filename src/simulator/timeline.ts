interface Event {
  readonly at: number;
  readonly sequence: number;
  action: (() => void) | undefined;
}

/** Simulated time: a heap of events, which run in the order of their times, then of their scheduling. */
export class Timeline {
  /** Milliseconds since the simulation began. */
  now = 0;
  eventsRun = 0;
  private readonly heap: Event[] = [];
  private sequence = 0;

  /** Returns what cancels it. */
  after(delayMs: number, action: () => void): () => void {
    const event: Event = { at: this.now + delayMs, sequence: this.sequence++, action };
    let index = this.heap.length;
    for (
      let parent = this.heap[(index - 1) >> 1];
      parent && precedes(event, parent);
      parent = this.heap[(index - 1) >> 1]
    ) {
      this.heap[index] = parent;
      index = (index - 1) >> 1;
    }
    this.heap[index] = event;
    return () => {
      event.action = undefined;
    };
  }

  /** Whether there was an event to run. */
  step(): boolean {
    for (let event = this.pop(); event; event = this.pop()) {
      if (event.action === undefined) continue;
      this.now = event.at;
      this.eventsRun += 1;
      event.action();
      return true;
    }
    return false;
  }

  private pop(): Event | undefined {
    const { heap } = this;
    const first = heap[0];
    const last = heap.pop();
    if (last === undefined || last === first) return first;
    let index = 0;
    for (;;) {
      const left = heap[2 * index + 1];
      const right = heap[2 * index + 2];
      const child = left && right && precedes(right, left) ? right : left;
      if (child === undefined || precedes(last, child)) break;
      heap[index] = child;
      index = 2 * index + (child === left ? 1 : 2);
    }
    heap[index] = last;
    return first;
  }
}

function precedes(a: Event, b: Event): boolean {
  return a.at < b.at || (a.at === b.at && a.sequence < b.sequence);
}
