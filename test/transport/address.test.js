import { expect, test } from "vitest";
import { formatAddress, parseAddress } from "../../src/transport/address.js";

test.each([
  ["127.0.0.1:7100", "127.0.0.1", 7100],
  ["0.0.0.0:1", "0.0.0.0", 1],
  ["r0.example.com.:65535", "r0.example.com.", 65535],
  ["cluster_r-0:80", "cluster_r-0", 80],
  ["[::1]:7100", "::1", 7100],
  ["[::ffff:127.0.0.1]:7100", "::ffff:127.0.0.1", 7100],
  ["[fe80::1%eth0]:7100", "fe80::1%eth0", 7100],
])("%s is parsed, and formatted back", (text, host, port) => {
  expect(parseAddress(text)).toEqual({ host, port });
  expect(formatAddress({ host, port })).toBe(text);
});

test.each([
  ["", "the port is missing"],
  ["localhost", "the port is missing"],
  ["localhost:", "the port is missing"],
  ["[::1]", "the port is missing"],
  [":7100", "the host is missing"],
  ["::1:7100", "needs brackets"],
  ["[1::2::3]:7100", "IPv6 host is malformed"],
  ["[localhost]:7100", "IPv6 host is malformed"],
  ["256.0.0.1:7100", "IPv4 host is malformed"],
  ["127.1:7100", "IPv4 host is malformed"],
  ["010.0.0.1:7100", "IPv4 host is malformed"],
  ["a b\n:7100", "host name is malformed"],
  ["a..b:7100", "host name is malformed"],
  ["tcp://localhost:7100", "scheme"],
  ["localhost:0", "from 1 to 65535"],
  ["localhost:65536", "from 1 to 65535"],
  ["localhost:1e3", "from 1 to 65535"],
])("%j is refused: %s", (text, cause) => {
  const message = expect.stringMatching(new RegExp(`^.*${cause}.*HOST:PORT.*$`));
  expect(() => parseAddress(text)).toThrow(expect.objectContaining({ code: "INVALID", message }));
});
