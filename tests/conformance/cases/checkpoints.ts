/** Checkpoints, as C2SP signed notes. */
import { base64 } from "@scure/base";
import { signNote } from "../../../core/crypto/sign-checkpoint.ts";
import { parseNote } from "../../../verify/crypto/signed-note.ts";
import { file, host, invalid, outsider, T, valid } from "./add.ts";

const { text } = parseNote(file.checkpoint);
const [origin] = text.split("\n");
const noted = async (body, name = origin, signer = host.principal) => ({
  ...file,
  checkpoint: await signNote(body, name, signer),
});
const cosigned = (lines, name = "witness.example", size = 68) => {
  const line = (_, index) => `\u2014 ${name} ${base64.encode(new Uint8Array(size).fill(index))}\n`;
  return { ...file, checkpoint: file.checkpoint + Array.from({ length: lines }, line).join("") };
};
valid("64 signature lines", cosigned(63), T);
invalid("65 signature lines", cosigned(64), T, "note.malformed");
valid("16 signatures of 5 kB", cosigned(16, "witness.example", 5000), T);
invalid("a checkpoint over the limit", cosigned(1, "witness.example", 98_304), T, "schema.invalid");
valid("a signer name with U+FEFF", cosigned(1, "w\ufeff\u00e9"), T);
invalid("a signer name with U+0085", cosigned(1, "a\u0085b"), T, "note.malformed");
invalid("a signer name with a plus", cosigned(1, "a+b"), T, "note.malformed");
invalid("an empty signer name", cosigned(1, ""), T, "note.malformed");
invalid("a signature of four bytes", cosigned(1, "witness.example", 4), T, "note.malformed");
valid("extension lines", await noted(`${text}one\ntwo\u2028three\n`), T);
invalid("an empty extension line", await noted(`${text}\none\n`), T, "checkpoint.malformed");
invalid("a tab in an extension line", await noted(`${text}a\tb\n`), T, "note.malformed");
invalid("a size with a leading zero", await noted(text.replace("\n", "\n0")), T, "checkpoint.malformed");
invalid("another origin", await noted(`other-${text}`), T, "checkpoint.other-log");
invalid("the right key under another name", await noted(text, "other"), T, "note.unsigned");
invalid("a checkpoint by an unknown key", await noted(text, origin, outsider), T, "note.unsigned");
invalid(
  "a changed checkpoint",
  { ...file, checkpoint: file.checkpoint.replace("\n6\n", "\n7\n") },
  T,
  "note.bad-signature",
);
