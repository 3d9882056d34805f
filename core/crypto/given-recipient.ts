/** A recipient as a person gives it. age takes more kinds of key than its library for JavaScript does. */
import { Misfit, type Schema } from "../../verify/codec/schema.ts";
import { ageRecipient, type AgeRecipient } from "../../verify/crypto/age-recipient.ts";

export const SSH_PUBLIC_KEY = /^\s*((ssh|ecdsa|sk)-\S+\s+AAAA|---- BEGIN SSH2 PUBLIC KEY)/m;

export const givenRecipient: Schema<AgeRecipient> = {
  ...ageRecipient,
  read(value, form) {
    if (typeof value === "string" && (SSH_PUBLIC_KEY.test(value) || /^ssh-|\.pub$/.test(value)))
      throw new Misfit("is an SSH key, which cannot be encrypted to: make an age key with `asl keygen`");
    return ageRecipient.read(value, form);
  },
};
