import { Command } from "commander";

export interface Options {
  readonly quick?: boolean;
}

export function parseOptions(script: string, description: string): Options {
  return new Command(`npm run ${script} --`)
    .description(description)
    .option("--quick", "a short run, which shows only that everything works")
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
    .parse()
    .opts<Options>();
}
