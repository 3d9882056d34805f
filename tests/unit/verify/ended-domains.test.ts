/** What still verifies once a domain is closed or revoked, and what a promotion's receipt may speak of. */
import { expect, it } from "vitest";
import { isRescueOf } from "../../../ceremonies/programs/rescue-plan.ts";
import { toYaml } from "../../../core/codec/write-yaml.ts";
import { errorOf } from "../../../core/errors.ts";
import { utf8 } from "../../../verify/codec/bytes.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { textsOf } from "../../../verify/findings.ts";
import { CLOSED } from "../../../verify/objects/dam.ts";
import { parseTrustFile, trustDocument } from "../../../verify/trust.ts";
import { verifyReceipt } from "../../../verify/verify-receipt.ts";
import { Domain } from "../../conformance/issuer.ts";
import { seededRandom } from "../../crash/random.ts";

it.each([1, 2, 3, 4, 5, 6])(
  "only the listed receipts outlast a closing or a revocation (seed %i)",
  async (seed) => {
    const random = seededRandom(`ended ${seed}`);
    const host = await (await Domain.authority("Example")).issue();
    let domain = await host.certify(await Domain.create("me.example/laptop"));
    const receipts = [];
    const issue = async () => {
      domain = await domain.issue();
      receipts.push({ file: domain.file, key: domain.leaves.at(-1) });
    };
    for (let left = 4; left > 0; left--) {
      await issue();
      if (random() < 0.3)
        domain = await domain.withNewPrincipal({ retiredReceipts: domain.leaves.toSorted() });
    }
    const [closes, revokes] = [seed % 3 !== 0, seed % 3 !== 1];
    const signed = domain.leaves;
    if (closes) domain = await domain.withDam({ invariants: [CLOSED], retiredReceipts: signed.toSorted() });
    const seen = signed.filter((_, at) => at === 0 || random() < 0.5);
    const record = domain.asMember(revokes ? { state: "revoked", seenReceipts: seen.toSorted() } : {});
    const trust = parseTrustFile(
      utf8(toYaml(trustDocument, await host.trust({ members: [record] }))),
      "trust.yaml",
    );

    // The holder of the keys goes on, and lists its later receipts in a DAM of its own.
    await issue();
    domain = await domain.withNewPrincipal({ invariants: [], retiredReceipts: domain.leaves.toSorted() });
    await issue();
    const codeOf = ({ file }) => errorOf(() => verifyReceipt(file, { trust, signer: domain.name }))?.code;
    const expected = ({ key }) =>
      (revokes ? seen : signed).includes(key) ? undefined : revokes ? "domain.revoked" : "domain.closed";
    expect(receipts.map(codeOf)).toEqual(receipts.map(expected));
  },
);

it("names the sponsor, when it is the sponsor that is revoked", async () => {
  const host = await (await Domain.authority("Example")).issue();
  const studio = await host.certify(await Domain.create("studio"));
  const field = await (await host.certify(await Domain.create("field"))).issue();
  const members = [
    studio.asMember({ state: "revoked", seenReceipts: field.leaves }),
    field.asMember({ sponsor: studio.id }),
  ];
  const trust = parseTrustFile(utf8(toYaml(trustDocument, await host.trust({ members }))), "trust.yaml");
  expect(textsOf(verifyReceipt(field.file, { trust, signer: "field" }), "warning")).toEqual([
    expect.stringMatching(/^The signer's sponsor studio is revoked,/),
  ]);
});

it("takes no promoted receipt with an output that the request does not bring, whatever its name", async () => {
  const domain = await Domain.create("field");
  const [brought, other] = [utf8("brought"), utf8("the host's own")];
  const isTaken = async (records) =>
    isRescueOf((await domain.issue({ records })).file.receipt, new Set([keyOf(brought)]));
  expect(await isTaken({ archive: brought })).toBe(true);
  for (const name of ["more", "asl:more"])
    expect(await isTaken({ archive: brought, [name]: other })).toBe(false);
});
