/** Text from a file in which only ASCII counts, such as a key, a share or a map, after editors and mail have had it. */
import { decodeAnyText } from "../../verify/codec/text.ts";
import { invalid } from "../../verify/errors.ts";

/** Marks that take no room, among them the byte-order marks of joined files, and the end-of-file mark of DOS. */
const UNSEEN = /[\u00ad\u200b-\u200f\u2060\ufeff\x1a]/g;
/** The quoting of a mail's reply, and a code fence. */
const AROUND = /^(?:> ?)+|^```\w*$/gm;

/** Lines keep their numbers. */
export function undecorated(text: string, file: string): string {
  if (text.startsWith("{\\rtf"))
    throw invalid("text.encoding", `${file} is rich text (RTF)`, "save it as plain text");
  return text.replace(UNSEEN, "").replaceAll("\u00a0", " ").replace(AROUND, "");
}

/** A comment may be in any code page. */
export const decodeAsciiText = (bytes: Uint8Array, file: string): string =>
  undecorated(decodeAnyText(bytes, file), file);

/** A file of one long word, such as a JWT or a hash, which a mail program may have wrapped. */
export const decodeWord = (bytes: Uint8Array, file: string): string =>
  decodeAsciiText(bytes, file).replace(/\s/g, "");
