/** Text from the bytes of a file that a person saved, and counts in words. */
import { invalid } from "../errors.ts";
import { DOCUMENT_LIMITS } from "../limits.ts";

/** How far a file is searched for the line that cannot be decoded. */
const SEARCHED_BYTES = 2 ** 20;

function encodingOf(bytes: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  const [first, second] = bytes;
  // With no byte-order mark, a zero beside the first character gives UTF-16 away.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return "utf-16be";
  return "utf-8";
}

/** Takes UTF-8 or UTF-16, with or without a byte-order mark, and any line ends. Gives LF line ends. */
export const decodeText = (bytes: Uint8Array, file: string): string => decode(bytes, file, true);

/** As `decodeText`, with U+FFFD for the letters of an old code page. */
export const decodeAnyText = (bytes: Uint8Array, file: string): string => decode(bytes, file, false);

function decode(bytes: Uint8Array, file: string, fatal: boolean): string {
  let text: string | undefined;
  try {
    text = new TextDecoder(encodingOf(bytes), { fatal }).decode(bytes);
  } catch {
    // Reported below, with UTF-32 and binary files.
  }
  if (text === undefined || text.includes("\0")) {
    const line = new TextDecoder(encodingOf(bytes))
      .decode(bytes.subarray(0, SEARCHED_BYTES))
      .split(/[\0\ufffd]/, 1)[0]
      ?.split("\n").length;
    const where = bytes.length <= SEARCHED_BYTES ? ` (see line ${line})` : "";
    throw invalid("text.encoding", `${file} is not UTF-8 or UTF-16 text${where}`, "save it as UTF-8");
  }
  const lineEnd = /\r\n?|\n/g;
  for (let lines = 0; text.length > DOCUMENT_LIMITS.textLines && lineEnd.test(text);) {
    if (++lines > DOCUMENT_LIMITS.textLines)
      throw invalid("text.too-large", `${file} has more than ${DOCUMENT_LIMITS.textLines} lines`);
  }
  return text.replace(/\r\n?/g, "\n");
}

/** `count(1200, "file")` is "1,200 files". */
export function count(number: number, noun: string, plural = `${noun}s`): string {
  return `${`${number}`.replace(/\B(?=(\d{3})+$)/g, ",")} ${number === 1 ? noun : plural}`;
}
