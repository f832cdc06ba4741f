export interface Protections {
  readonly tls: boolean;
  readonly signatures: boolean;
  readonly diskSync: boolean;
  readonly replicas: number;
}

export interface Variant extends Protections {
  readonly title: string;
}

const all: Protections = { tls: true, signatures: true, diskSync: true, replicas: 4 };

/** The first is what the others are compared with. */
export const variants: readonly Variant[] = [
  { ...all, title: "The full product" },
  { ...all, title: "Without TLS", tls: false },
  { ...all, title: "Without signatures and MACs", signatures: false },
  { ...all, title: "Without disk sync", diskSync: false },
  { ...all, title: "Without replication (n = 1)", replicas: 1 },
  { title: "Without all four", tls: false, signatures: false, diskSync: false, replicas: 1 },
];
