/** Controls, line separators, and the marks that reverse the direction of text. */
const unsafe = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

const shortEscapes: Readonly<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** One line that cannot drive a terminal. The escapes are JSON's, so a line of JSON keeps its meaning. */
export function printable(text: string): string {
  return text.replace(
    unsafe,
    (character) => shortEscapes[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** Ordinary text as it is, and a JSON string wherever escapes would otherwise be ambiguous. */
export function plainOrQuoted(text: string): string {
  const isPlain = text !== "" && !text.startsWith('"') && printable(text) === text;
  return isPlain ? text : printable(JSON.stringify(text));
}
