/** All that a policy can learn of a credential and of the private lists: yes or no. */
import { parseTime, type Time } from "../../../verify/codec/time.ts";
import { parseDuration } from "../../codec/quantities.ts";
import type { Question } from "../../rego/capabilities.ts";
import type { Value } from "../../rego/values.ts";
import type { Credential } from "./credential.ts";

export interface PrivateFacts {
  /** The ceremony's time. */
  now: Time;
  credential?: Credential;
  lists?: Map<string, string[]>;
}

/** A key in any spelling that a file may use, as plain hex. A list that missed one would block nobody. */
const asKey = (entry: string): string =>
  /^(ed25519:)?[0-9a-f]{64}$/i.test(entry) ? entry.slice(-64).toLowerCase() : entry;

/** A wrong operand stops the evaluation, since a `deny` that is undefined would let the request through. */
export function answer(question: Question, [first, second]: Value[], facts: PrivateFacts): boolean {
  const now = Date.parse(facts.now);
  const { validFrom = Infinity, validUntil = 0, ...rest } = facts.credential ?? {};
  const isInDate = validFrom <= now && now < validUntil;
  // A credential that is out of date vouches for nothing, whether or not the policy asks about its dates.
  const { issued = -Infinity, subject = {}, names = [] }: Partial<Credential> = isInDate ? rest : {};

  const needs = (what: string): never => {
    throw new Error(`${question} needs ${what}`);
  };
  const text = (value?: Value): string => (typeof value === "string" ? value : needs("a string"));
  const among = (claim: unknown): boolean =>
    (Array.isArray(first) || first instanceof Set ? [...first] : needs("an array or a set"))
      .map((code) => text(code).toUpperCase())
      .some((code) => typeof claim === "string" && code === claim.toUpperCase());
  const list = (): string[] => facts.lists?.get(text(first)) ?? needs("the name of one of the rules' lists");

  switch (question) {
    case "asl.credential.approved":
      return subject.status === "approved";
    case "asl.credential.age_at_least": {
      const years = typeof first === "bigint" ? Number(first) : needs("a whole number of years");
      const born =
        typeof subject.birthDate === "string" ? parseTime(subject.birthDate.slice(0, 10)) : undefined;
      if (!born) return false;
      const birthday = new Date(born);
      return birthday.setUTCFullYear(birthday.getUTCFullYear() + years) <= now;
    }
    case "asl.credential.country_among":
      return among(subject.country);
    case "asl.credential.subdivision_among":
      return among(subject.subdivision);
    case "asl.credential.not_expired":
      return isInDate;
    case "asl.credential.valid_for": {
      const seconds = parseDuration(text(first)) ?? needs("a duration such as 90d");
      return isInDate && now + seconds * 1000 <= validUntil;
    }
    case "asl.credential.issued_since":
      return issued >= Date.parse(parseTime(text(first)) ?? needs("a date such as 2030-01-31"));
    case "asl.credential.listed":
      return list().some((entry) => names.includes(entry) || names.includes(asKey(entry)));
    case "asl.list.has":
      return list().includes(text(second));
  }
}
