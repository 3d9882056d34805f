import { InvalidArgumentError } from "commander";
import { mixWarnings } from "../../core/crypto/post-quantum.ts";
import { reportWarning } from "../../core/protections.ts";
import { parseRecipient, type AgeRecipient } from "../../verify/crypto/age-recipient.ts";
import { usage } from "../../verify/errors.ts";

function recipient(text: string): AgeRecipient {
  // Commander's own message would repeat the value.
  if (/AGE-SECRET-KEY-/i.test(text))
    throw usage(
      "usage.secret-given",
      "--recipient was given a private key",
      "give the public age1... line that `asl keygen` printed",
    );
  const parsed = parseRecipient(text);
  if (!parsed)
    throw new InvalidArgumentError("It must be an age recipient (age1...) with a correct checksum.");
  return parsed;
}

function addRecipient(text: string, earlier: AgeRecipient[] = []): AgeRecipient[] {
  const all = [...earlier, recipient(text)];
  mixWarnings(all).forEach(reportWarning);
  return all;
}

export const recipientFlag = (help: string): { "--recipient <age1...>": [string, typeof addRecipient] } => ({
  "--recipient <age1...>": [`${help}; repeatable`, addRecipient],
});
