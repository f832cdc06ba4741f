export const keyCount = 4096;
export const keyBytes = 16;

const keys = Array.from({ length: keyCount }, (_, index) => String(index).padStart(keyBytes, "0"));

export function randomKey(): string {
  return keys[Math.floor(Math.random() * keyCount)] ?? "";
}

export async function forEachKey(call: (key: string) => Promise<unknown>): Promise<void> {
  for (let first = 0; first < keyCount; first += 256) {
    await Promise.all(keys.slice(first, first + 256).map((key) => call(key)));
  }
}
