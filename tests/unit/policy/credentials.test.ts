import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { REFUSAL_FILE } from "../../../bundles/media/batch.ts";
import { noteRefusal } from "../../../ceremonies/exchange/batch.ts";
import { checkIssuers, didOf, verifyCredential } from "../../../core/host/requests/credential.ts";
import { answer } from "../../../core/host/requests/questions.ts";
import { newIssuer, SUBJECT } from "../../support/credentials.ts";
import { folderWith } from "../../support/folders.ts";

const [HOLDER, OTHER, FINGERPRINT] = ["1a", "22", "33"].map((byte) => byte.repeat(32));
const issuer = newIssuer();
const verified = (jwt, issuers = [issuer]) =>
  verifyCredential(
    jwt,
    HOLDER,
    issuers.map(({ trusted }) => trusted),
    FINGERPRINT,
  );
const confirming = (key) => ({
  jwk: { kty: "OKP", crv: "Ed25519", x: Buffer.from(key, "hex").toString("base64url") },
});

describe("a credential", () => {
  it.each(["EdDSA", "ES256", "RS256"])("is verified with any of its issuer's keys: %s", async (alg) => {
    const second = newIssuer(issuer.plain.id, alg);
    const jwt = second.issue(OTHER, { cnf: confirming(HOLDER), aud: [FINGERPRINT] });
    expect((await verified(jwt, [issuer, second])).subject).toEqual({ ...SUBJECT, id: didOf(OTHER) });
  });

  it("may be of data model 1.1", async () => {
    const vc = {
      "@context": ["https://www.w3.org/2018/credentials/v1"],
      type: ["VerifiableCredential"],
      credentialSubject: SUBJECT,
    };
    expect(didOf(HOLDER)).toMatch(/^did:key:z6Mk/);
    expect(
      await verified(issuer.signed({ iss: issuer.plain.id, sub: didOf(HOLDER), nbf: 100, exp: 200, vc })),
    ).toMatchObject({ issued: 100_000, validFrom: 100_000, validUntil: 200_000 });
  });

  const forger = newIssuer();
  const [header, , signature] = issuer.issue(HOLDER).split(".");
  const payload = issuer.issue(HOLDER, { subject: { country: "DE" } }).split(".")[1];
  it.each([
    ["altered", `${header}.${payload}.${signature}`, "credential.bad-signature"],
    [
      "unsigned",
      `${Buffer.from('{"alg":"none"}').toString("base64url")}.${payload}.`,
      "credential.bad-signature",
    ],
    [
      "signed with a key that it brings",
      forger.issue(HOLDER, { header: { jwk: forger.plain.jwk } }),
      "credential.bad-signature",
    ],
    ["of another issuer", newIssuer("did:web:other.example").issue(HOLDER), "credential.untrusted"],
    ["of another holder", issuer.issue(OTHER), "credential.other-holder"],
    ["confirmed to another key", issuer.issue(HOLDER, { cnf: confirming(OTHER) }), "credential.other-holder"],
    ["for another audience", issuer.issue(HOLDER, { aud: "shop.example" }), "credential.other-audience"],
    ["of two issuers", issuer.issue(HOLDER, { iss: "did:web:other.example" }), "credential.malformed"],
    ["of another type", issuer.issue(HOLDER, { type: "VerifiablePresentation" }), "credential.malformed"],
    ["with a bad date", issuer.issue(HOLDER, { validUntil: "soon" }), "credential.malformed"],
    ["no JWT", "1990-04-12", "credential.malformed"],
  ])("is refused, and not quoted, if it is %s", async (_, jwt, code) => {
    const error = await verified(jwt).catch((thrown) => thrown);
    expect(error.code).toBe(code);
    expect(`${error.message} ${error.hint}`).not.toMatch(/1990|US-CA|\.example|soon/);
  });

  it.each([{ ...issuer.plain.jwk, d: "AA" }, { kty: "oct", k: "AAAA" }, { kty: "OKP" }])(
    "has no issuer whose key is %o",
    (jwk) => {
      expect(() => checkIssuers([{ id: "a", jwk: new Map(Object.entries(jwk)) }])).toThrow(
        expect.objectContaining({ code: "rules.bad-issuer" }),
      );
    },
  );
});

describe("a question", async () => {
  const credential = await verified(
    issuer.issue(HOLDER, { validUntil: "2031-01-01T00:00:00Z", subject: { birthDate: "2012-02-29" } }),
  );
  const lists = new Map([
    ["staff", [didOf(HOLDER)]],
    ["empty", []],
  ]);
  const ask = (name, operand, now = "2030-03-01T00:00:00Z", facts = { credential }) =>
    answer(`asl.credential.${name}`, [operand], { now, lists, ...facts });
  const CASES = [
    ["age_at_least", 18n, 19n],
    ["country_among", ["DE", "us"], new Set(["DE"])],
    ["subdivision_among", new Set(["US-CA"]), ["CA"]],
    ["valid_for", "306d", "307d"],
    ["issued_since", "2025-06-01", "2025-06-01T00:00:01Z"],
    ["listed", "staff", "empty"],
  ];

  it.each(CASES)("%s is answered yes and no, and fails on a wrong operand", (name, yes, no) => {
    expect([ask(name, yes), ask(name, no)]).toEqual([true, false]);
    expect(() => ask(name, name === "age_at_least" ? "18" : "nonsense")).toThrow(`${name} needs`);
  });

  it("finds a credential that has no subject id on a list, by its holder's key", async () => {
    const nameless = await verified(
      issuer.issue(OTHER, { cnf: confirming(HOLDER), subject: { id: undefined } }),
    );
    const isListed = (entry) =>
      ask("listed", "blocked", undefined, { credential: nameless, lists: new Map([["blocked", [entry]]]) });
    expect([HOLDER, didOf(HOLDER), OTHER, didOf(OTHER)].map(isListed)).toEqual([true, true, false, false]);
    const spellings = [`ed25519:${HOLDER}`, HOLDER.toUpperCase(), `ED25519:${HOLDER.toUpperCase()}`];
    expect(spellings.map(isListed)).toEqual([true, true, true]);
    expect([`ed25519:${OTHER}`, didOf(HOLDER).toLowerCase()].map(isListed)).toEqual([false, false]);
  });

  it("of age changes at midnight, and of approval needs that status", () => {
    expect(ask("age_at_least", 18n, "2030-02-28T23:59:59Z")).toBe(false);
    expect(
      ask("approved", null, undefined, { credential: { ...credential, subject: { status: "pending" } } }),
    ).toBe(false);
  });

  it.each([...CASES, ["approved", null], ["not_expired", null]])(
    "%s is answered no without a credential in date",
    (name, yes) => {
      const never = [
        ask(name, yes, "2031-01-01T00:00:00Z"),
        ask(name, yes, "2025-05-31T23:59:59Z"),
        ask(name, yes, undefined, {}),
      ];
      expect([ask(name, yes), ...never]).toEqual([true, false, false, false]);
    },
  );
});

it.each(["credential.untrusted", "rules.blocked", "rules.not-allowed"])(
  "a medium is not told %s",
  async (code) => {
    const folder = folderWith();
    const medium = { read: (use) => use({ names: [] }), add: (_, stage) => stage(folder) };
    await noteRefusal(medium, { kind: "refused", code });
    expect(readFileSync(`${folder}/${REFUSAL_FILE}`, "utf8")).toBe("rules.denied\n");
  },
);
