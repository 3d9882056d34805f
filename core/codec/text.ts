/** The one place where the bytes of a file that a person saved become text. */
import { invalid } from "../errors.ts";
import { LIMITS, MiB } from "../limits.ts";

function encodingOf(bytes: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  const [first, second] = bytes;
  // With no byte-order mark, a zero beside the first character gives UTF-16 away.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return "utf-16be";
  return "utf-8";
}

/** Takes UTF-8 or UTF-16, with or without a byte-order mark, and any line ends. Gives LF line ends. */
export function decodeText(bytes: Uint8Array, file: string): string {
  let text: string | undefined;
  try {
    text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    // Reported below, with UTF-32 and binary files.
  }
  if (text === undefined || text.includes("\0")) {
    const line = new TextDecoder(encodingOf(bytes))
      .decode(bytes.subarray(0, MiB))
      .split(/[\0\ufffd]/, 1)[0]
      ?.split("\n").length;
    const where = bytes.length <= MiB ? ` (see line ${line})` : "";
    throw invalid("text.encoding", `${file} is not UTF-8 or UTF-16 text${where}`, "save it as UTF-8");
  }
  const lineEnd = /\r\n?|\n/g;
  for (let lines = 0; text.length > LIMITS.textLines && lineEnd.test(text);) {
    if (++lines > LIMITS.textLines)
      throw invalid("text.too-large", `${file} has more than ${LIMITS.textLines} lines`);
  }
  return text.replace(/\r\n?/g, "\n");
}

/** Shows a file name that is raw bytes. Each byte that is not part of UTF-8 appears as `\xNN`. */
export function displayName(name: Uint8Array): string {
  const raw = Buffer.from(name.buffer, name.byteOffset, name.length);
  return raw.toString("latin1").replace(/[\xc2-\xf4][\x80-\xbf]{1,3}|[\x80-\xff]/g, (run) => {
    const bytes = Buffer.from(run, "latin1");
    const decoded = bytes.toString();
    return Buffer.from(decoded).equals(bytes) ? decoded : bytes.toString("hex").replace(/../g, "\\x$&");
  });
}
