import { givenRecipient } from "../../core/crypto/given-recipient.ts";
import type { AgeRecipient } from "../../verify/crypto/age-recipient.ts";
import { usage } from "../../verify/errors.ts";
import { parsed } from "../run/arguments.ts";

function recipient(text: string): AgeRecipient {
  // Commander's own message would repeat the value.
  if (/AGE-SECRET-KEY-/i.test(text))
    throw usage(
      "usage.secret-given",
      "--recipient was given a private key",
      "give the public age1... line that `asl keygen` printed",
    );
  // Mail programs wrap a hybrid recipient.
  return parsed(givenRecipient)(/^\s*age1/i.test(text) ? text.replace(/\s/g, "") : text);
}

const addRecipient = (text: string, earlier: AgeRecipient[] = []): AgeRecipient[] => [
  ...earlier,
  recipient(text),
];

export const recipientFlag = (help: string): { "--recipient <age1...>": [string, typeof addRecipient] } => ({
  "--recipient <age1...>": [`${help}; repeatable`, addRecipient],
});
