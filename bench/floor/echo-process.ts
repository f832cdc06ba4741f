import { createServer } from "node:tls";

export interface EchoSettings {
  readonly host: string;
  readonly port: number;
  readonly key: string;
  readonly cert: string;
}

process.once("message", ({ host, port, key, cert }: EchoSettings) => {
  createServer({ key, cert, minVersion: "TLSv1.3" }, (socket) => {
    socket.setNoDelay(true);
    socket.on("data", (bytes) => socket.write(bytes)).on("error", () => {});
  }).listen(port, host, () => process.send?.("listening"));
});
process.on("disconnect", () => process.exit());
