import type { Cancel } from "../clock.js";
import { messageOf } from "../errors.js";
import type { Execution, Invocation, Run, Runner, Runners } from "../execution/service-runner.js";
import { overrun } from "../execution/service-runner.js";
import { localRunners } from "../runners/local-runner.js";
import type { CheckedService } from "../services/check-service.js";
import { Overlay } from "../storage/overlay.js";
import type { SimulatedProcess } from "./process.js";
import type { World } from "./world.js";

/** How handlers fare on one machine. Changes take effect with the next call. */
export interface Processor {
  /** How much simulated time a call takes. */
  callMs?: ((invocation: Invocation) => number) | undefined;
  /** What the replica is told in place of what the handler did. */
  distort?: ((invocation: Invocation, execution: Execution) => Execution) | undefined;
  /** How many calls have been executed here. */
  executed: number;
}

/** Handlers run in real time, and their results then return as seeded events. */
export function simulatedRunners(
  world: World,
  process: SimulatedProcess,
  services: readonly CheckedService[],
  processor: Processor,
  log: (message: string) => void,
): Runners {
  const { crypto, driver, random, options, cluster } = world;
  const local = localRunners(services, {
    crypto,
    onBug: (method, thrown) => log(`${method} threw: ${messageOf(thrown)}`),
    checkDeterminism: options.checkDeterminism ?? true,
    schedule: {
      later: (action) => process.schedule(random.between(0, 0.2), action),
      waitFor: (work) => driver.waitFor(work),
    },
  });
  const limitMs = 1000 * cluster.settings.callSeconds;

  /** Call by call, since each must see what the one before was said to have written. */
  const runSlowly = (run: Run): Cancel => {
    const state = new Overlay(run.state);
    let cancel: Cancel = () => {};
    let cancelled = false;
    const next = (index: number): void => {
      const invocation = run.invocations[index];
      if (invocation === undefined || cancelled) return;
      const executed = ([honest]: readonly Execution[]): void => {
        const ms = processor.callMs?.(invocation) ?? 0;
        if (honest === undefined || ms === Infinity) return;
        const execution =
          ms > limitMs
            ? { outcome: overrun, writes: new Map() }
            : (processor.distort?.(invocation, honest) ?? honest);
        cancel = process.schedule(Math.min(ms, limitMs), () => {
          state.absorb(execution.writes);
          run.executed([execution]);
          next(index + 1);
        });
      };
      processor.executed += 1;
      cancel = local.ordered.run({ ...run, invocations: [invocation], state, executed });
    };
    next(0);
    return () => {
      cancelled = true;
      cancel();
    };
  };

  const runner: Runner = {
    run(run) {
      if (processor.callMs || processor.distort) return runSlowly(run);
      processor.executed += run.invocations.length;
      return local.ordered.run(run);
    },
  };
  return { services: local.services, ordered: runner, reads: runner };
}
