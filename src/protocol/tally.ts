/** Counts distinct senders. Whether `from` is new. */
export function addSender(senders: Set<string>, from: string): boolean {
  return senders.size < senders.add(from).size;
}

/** Keeps each sender's first word. Whether this was it. */
export function addFirst<T>(words: Map<string, T>, from: string, word: T): boolean {
  if (words.has(from)) return false;
  words.set(from, word);
  return true;
}
