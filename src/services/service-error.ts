/** A service file may import another copy of this package, so `instanceof` cannot be the test. */
const brand = Symbol.for("parsimony.ServiceError");

/** A refusal. The command's writes are dropped, and the caller gets SERVICE_ERROR with these fields. */
export class ServiceError extends Error {
  override readonly name = "ServiceError";
  readonly reason: string;
  readonly data: unknown;

  constructor(reason: string, { message, data }: { message?: string; data?: unknown } = {}) {
    super(message ?? reason);
    this.reason = reason;
    this.data = data;
    Object.defineProperty(this, brand, { value: true });
  }
}

export function isServiceError(thrown: unknown): thrown is ServiceError {
  return typeof thrown === "object" && thrown !== null && brand in thrown;
}
