declare module "fs-native-extensions" {
  /** Takes an exclusive lock on the whole file. False if another open file holds one. */
  export function tryLock(descriptor: number): boolean;
}
