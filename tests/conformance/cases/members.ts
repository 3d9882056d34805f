/** Receipts of members and of their working domains. */
import { utf8 } from "../../../verify/codec/bytes.ts";
import { cborOf } from "../../../verify/codec/schema.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { CERTIFICATE } from "../../../verify/objects/certificate.ts";
import { DAM } from "../../../verify/objects/dam.ts";
import { member } from "../../../verify/objects/members.ts";
import { Domain } from "../issuer.ts";
import {
  file,
  fingerprint,
  host,
  invalid,
  issued,
  NO_TRUST,
  refused,
  trust,
  valid,
  withChain,
} from "./add.ts";
import { newRoots } from "./histories.ts";

const applicant = await (await Domain.create("kiln")).issue();
export const kiln = await (await host.certify(applicant)).issue();
const listing = async (members, signer = "kiln", by = host) => ({
  trust: await by.trust({ members }),
  signer,
});
export const M = await listing([kiln.asMember()]);
valid("a member by name", kiln.file, M);
valid("a name in upper case", kiln.file, { ...M, signer: "KILN" });
invalid("a name with the Kelvin sign", kiln.file, { ...M, signer: "\u212ailn" }, "receipt.wrong-signer");
valid("12 digits of an id in upper case", kiln.file, { ...M, signer: kiln.id.slice(0, 12).toUpperCase() });
invalid("11 digits of an id", kiln.file, { ...M, signer: kiln.id.slice(0, 11) }, "receipt.wrong-signer");
invalid("a member that was not asked for", kiln.file, { trust: M.trust }, "receipt.wrong-signer");
invalid("the authority in place of a member", file, M, "receipt.wrong-signer");
const UNLISTED = { unchecked: ["anchor.unlisted-signer"] };
valid("a member newer than the trust file", kiln.file, { trust, signer: "kiln" }, UNLISTED);
valid("from before its admission", applicant.file, M);
invalid("never admitted", applicant.file, { trust, signer: "kiln" }, "chain.uncertified");
const records = {
  member: cborOf(member, applicant.asMember()),
  certificate: cborOf(CERTIFICATE.schema, kiln.certificates[0]),
};
const admission = await issued(host, { ceremony: "admission", outcome: "ACCEPTED", records });
const A = { fingerprint, signer: "kiln", admission };
valid("with its admission", applicant.file, A, NO_TRUST);
invalid(
  "a rescue for an admission",
  applicant.file,
  { ...A, admission: await issued(host, { records }) },
  "admission.not-granted",
);
const stripped = { ...admission, attachments: admission.attachments.slice(0, -1) };
invalid(
  "an admission less its certificate",
  kiln.file,
  { ...A, admission: stripped },
  "receipt.missing-attachment",
);

const rotated = await kiln.withNewPrincipal({ retiredReceipts: kiln.leaves });
const retired = await listing([rotated.asMember()]);
valid("a member's key listed as retired later", kiln.file, retired, { warnings: ["dam.superseded"] });
invalid("a member's key used after it was retired", await issued(kiln), retired, "receipt.retired-key");

const afterRoots = await listing([kiln.asMember()], "kiln", newRoots);
const darkroom = await (await host.certify(await Domain.create("darkroom"))).issue();
valid("a held certificate from retired roots", kiln.file, afterRoots);
const extra = [...(await host.certify(kiln, { name: "other" })).certificates, ...darkroom.certificates];
valid("spare certificates from retired roots", withChain(kiln.file, { certificates: extra }), afterRoots);
invalid(
  "certified by retired roots alone",
  darkroom.file,
  { ...afterRoots, signer: "darkroom" },
  "certificate.retired-issuer",
);

const annex = await (await host.certify(await Domain.create("annex"))).issue();
const working = [darkroom.asMember({ sponsor: kiln.id }), annex.asMember({ sponsor: darkroom.id })];
valid("a working domain", annex.file, await listing([kiln.asMember(), ...working], "annex"));
for (const state of ["suspended", "revoked"]) {
  const barred = await listing([kiln.asMember({ state }), ...working]);
  refused(`a ${state} member`, kiln.file, barred, `domain.${state}`);
  refused(`a ${state} sponsor`, darkroom.file, { ...barred, signer: "darkroom" }, `domain.${state}`);
  refused(`a ${state} sponsor's sponsor`, annex.file, { ...barred, signer: "annex" }, `domain.${state}`);
}
const spared = { state: "revoked", seenReceipts: [kiln.leaves.at(-1), darkroom.leaves.at(-1)] };
const SPARED = { warnings: ["receipt.revoked-signer"] };
const uncompromised = await listing([kiln.asMember(spared), ...working]);
valid("seen before a revocation", kiln.file, uncompromised, SPARED);
refused("not seen before a revocation", await issued(kiln), uncompromised, "domain.revoked");
valid("seen before a sponsor's revocation", darkroom.file, { ...uncompromised, signer: "darkroom" }, SPARED);
refused(
  "seen and revoked by name too",
  darkroom.file,
  await listing(
    [kiln.asMember(spared), darkroom.asMember({ sponsor: kiln.id, state: "revoked" })],
    "darkroom",
  ),
  "domain.revoked",
);
const closed = await kiln.withDam({ invariants: ["closed_for_good"], retiredReceipts: kiln.leaves });
const afterClosing = await listing([closed.asMember()]);
const tooLate = await kiln.issue();
const reopened = await closed.withDam({ invariants: [], retiredReceipts: tooLate.leaves });
valid("from before a closing", kiln.file, afterClosing, { warnings: ["dam.superseded"] });
refused("from after a closing", tooLate.file, afterClosing, "domain.closed");
refused("listed after a closing", tooLate.file, await listing([reopened.asMember()]), "domain.closed");
refused("under a DAM after a closing", await issued(reopened), afterClosing, "domain.closed");
const closingFile = async (changes = {}) =>
  (
    await closed.issue({
      ceremony: "close",
      records: { dam: cborOf(DAM.schema, closed.dams.at(-1)) },
      ...changes,
    })
  ).file;
valid("of a closing", await closingFile(), afterClosing, { unchecked: ["anchor.closing"] });
for (const [what, changes] of Object.entries({
  "another output": { records: { deed: utf8("a deed") } },
  "a signed file": { inputs: [{ name: "asl:signed-file", key: keyOf("a deed"), size: 6 }] },
  "a tree": {
    inputs: [
      {
        name: "dam",
        key: DAM.hash(closed.dam),
        size: 1,
        tree: { files: 1, folders: 0, bytes: 6, problems: 0, contents: keyOf("a deed") },
      },
    ],
  },
  "another target": { target: darkroom.id },
  "another ceremony": { ceremony: "rescue" },
}))
  refused(`of a closing with ${what}`, await closingFile(changes), afterClosing, "domain.closed");
const scoped = await (await host.certify(await Domain.create("kiln/east"))).issue();
const withScoped = [scoped.asMember()];
valid("a scoped name", scoped.file, await listing(withScoped, "kiln/east"));
invalid("a part of a scoped name", scoped.file, await listing(withScoped), "receipt.wrong-signer");
const circle = [kiln.asMember({ sponsor: annex.id }), ...working];
valid("sponsors in a circle", annex.file, await listing(circle, "annex"));

const practice = await (await Domain.authority("Practice", true)).issue();
const pupil = await (await practice.certify(applicant)).issue();
const P = await listing([pupil.asMember()], "kiln", practice);
const REHEARSAL = { warnings: ["receipt.rehearsal"] };
valid("a rehearsal", practice.file, { trust: P.trust }, REHEARSAL);
valid(
  "a rehearsal's member less its roots",
  withChain(pupil.file, { rootSets: [], certificates: [] }),
  P,
  REHEARSAL,
);
