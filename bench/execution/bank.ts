/** What the committee costs when calls are cheap: the bank, against `--execution all` and against `kv`. */
import { fileURLToPath } from "node:url";
import { contest } from "../contest.ts";
import type { Result, Timing } from "../results.ts";
import { deploy } from "../systems/parsimony.ts";
import type { System } from "../systems/system.ts";
import type { Workload } from "../workloads.ts";

const bankFile = fileURLToPath(new URL("../../examples/bank/bank.ts", import.meta.url));

const workload: Workload = {
  name: "bank",
  title: "One client, 256 in flight",
  kind: "steady",
  clients: 1,
  inFlightPerClient: 256,
  readShare: 0,
  valueBytes: 100,
};

export const bankEntrants = [
  { name: "committee", title: "`bank.transfer`, committee", execution: "committee", load: "bank" },
  { name: "all", title: "`bank.transfer`, all", execution: "all", load: "bank" },
  { name: "kv", title: "`kv.put` of 100 B", execution: "committee", load: "parsimony" },
] as const;

export function measureBank(timing: Omit<Timing, "javaWarmUpSeconds">): Promise<Result[]> {
  const systems = bankEntrants.map(({ name, title, execution, load }): System => {
    const plan = { replicas: 4, initOptions: ["--execution", execution], serviceOf: () => bankFile };
    const start: System["start"] = (sandbox) => deploy(sandbox, workload, plan, load);
    return { name, title, method: "", runsOnJava: false, defaultWorkloads: [], start };
  });
  return contest(workload, systems, { ...timing, javaWarmUpSeconds: 0 });
}
