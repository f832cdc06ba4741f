/** Starts an idle process, whose child spends `seconds` of CPU in a process group of its own, and ends with it. */
export async function startParentOfBusyChild(sandbox, seconds) {
  const child = `while (process.cpuUsage().user < ${seconds}e6); console.log('spent'); process.stdin.resume()`;
  const parent = sandbox.spawn(process.execPath, [
    "-e",
    `child_process.spawn(process.execPath, ["-e", "${child}"], { detached: true, stdio: ["pipe", 1, 2] })`,
  ]);
  await parent.printed(/spent/);
  return parent;
}
