/** Histories of root sets and DAMs, rotations and forks. */
import { signObject } from "../../../core/crypto/sign-object.ts";
import { ROOT_SET } from "../../../verify/objects/root-set.ts";
import {
  earlier,
  F,
  file,
  host,
  invalid,
  issued,
  issueMany,
  NEWER,
  NO_TRUST,
  OTHER,
  outsider,
  T,
  valid,
  withChain,
} from "./add.ts";

// Histories
const bare = host.with({ certificates: [] });
const certified = async (...given) =>
  withChain(file, { certificates: (await host.certify(bare, ...given)).certificates });
invalid("no root set", withChain(file, { rootSets: [] }), F, "roots.missing");
invalid("no certificate", withChain(file, { certificates: [] }), F, "chain.uncertified");
valid("no certificate but the trust file's", withChain(file, { certificates: [] }), T);
invalid(
  "one of two root signatures",
  await certified({}, [host.offline[0], outsider]),
  F,
  "roots.too-few-signatures",
);
invalid("an unknown issuer", await certified({ issuers: OTHER }), F, "certificate.unknown-issuer");
invalid(
  "a certificate without execute",
  await certified({ roles: ["audit"] }),
  F,
  "certificate.missing-role",
);
const usurped = await host.with({ offline: [] }).withNewRoots();
invalid("roots that nobody handed over to", await issued(usurped), F, "roots.too-few-signatures");
export const newRoots = await (await host.withNewRoots()).issue();
const [firstSet, secondSet] = newRoots.rootSets;
const skipping = await signObject(ROOT_SET, { ...secondSet.body, serial: 3 }, [
  ...host.offline,
  ...newRoots.offline,
]);
invalid("a skipped root set", withChain(file, { rootSets: [firstSet, skipping] }), F, "roots.broken-history");
const underDam = async (...given) => issued(await host.withDam(...given));
invalid("a skipped DAM", await underDam({ serial: 3 }), F, "dam.version-skips");
invalid("a DAM after another", await underDam({ previous: OTHER }), F, "dam.fork");
invalid("a DAM of another id", await underDam({ domain: OTHER }), F, "dam.wrong-id");
invalid("a DAM signed by a principal", await underDam({}, [host.principal]), F, "dam.wrong-signer");
const taken = await host.withDam({ rootKey: outsider.publicKey }, [outsider]);
invalid("a root key with no handover", await issued(await host.certify(taken)), F, "dam.unauthorised-root");
valid(
  "a root key declared lost",
  await issued(await host.certify(taken, { replacesLost: host.root.publicKey })),
  F,
  NO_TRUST,
);

// Rotations, and a copy of the host from before them
export const newKey = await (await host.withNewPrincipal()).issue();
export const [K, R] = [{ trust: await newKey.trust() }, { trust: await newRoots.trust() }];
const copied = (await issueMany(host, 4)).file;
valid("from before a rotation", file, K, { warnings: ["dam.superseded"] });
valid("from after a rotation", newKey.file, T, NEWER);
invalid("a copy's receipt within the log", await issued(host), K, "receipt.not-in-log");
invalid("a copy's receipt under a retired key", copied, K, "receipt.retired-key");
valid("a retired key by fingerprint", copied, F, NO_TRUST);
invalid("two second DAMs", await issued(await host.withNewPrincipal({}, "twin")), K, "chain.fork");
invalid("two second root sets", await issued(await host.withNewRoots("twin")), R, "chain.fork");
valid("under new roots", await issued(newRoots), R, NEWER);
invalid("a copy's receipt under retired roots", copied, R, "receipt.retired-key");
invalid("pasted root sets", withChain(copied, { rootSets: newRoots.rootSets }), R, "receipt.retired-key");
const unnamed = (await issueMany(host, 2, { namesRoots: false })).file;
invalid(
  "pasted root sets with none named",
  withChain(unnamed, { rootSets: newRoots.rootSets }),
  R,
  "receipt.retired-key",
);
const { rootSets } = newRoots;
const stale = async (times) => (await issueMany(host, times, { namesRoots: false })).file;
const UNNAMED = { ...NEWER, warnings: ["receipt.unnamed-roots"] };
valid("retired roots with none named", await stale(4), R, UNNAMED);
valid("the same with pasted root sets", withChain(await stale(4), { rootSets }), R, UNNAMED);
const longer = await issueMany(newRoots, 1, { namesRoots: false });
invalid(
  "pasted root sets and a path from another log",
  withChain(await stale(4), { rootSets }),
  { trust: await longer.trust() },
  "receipt.retired-key",
);
valid(
  "none named and after the snapshot",
  (await issueMany(newRoots, 2, { namesRoots: false })).file,
  R,
  UNNAMED,
);

// Forks
export const wentOn = await earlier.issue({ ceremony: "fork" });
valid("from another branch, and newer than the trust file", await issued(wentOn), T, {
  ...NEWER,
  warnings: ["receipt.other-branch"],
});
const fork = {
  checkpoint: file.checkpoint,
  from: 5,
  leaves: host.leaves.slice(5),
  recordedAt: 5,
  reason: "a flood",
};
export const forked = { trust: await wentOn.trust({ forks: [fork] }) };
valid("on the branch that went on", wentOn.file, forked, { warnings: ["log.forked"] });
valid("on an abandoned branch", file, forked, { warnings: ["log.forked", "receipt.abandoned-branch"] });
