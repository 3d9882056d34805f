/** Trust files that are not what the authority signed. */
import { file, host, invalid, outsider, trust } from "./add.ts";
import { forked } from "./histories.ts";
import { kiln, M } from "./members.ts";

const altered = (changes, from = trust) => ({ trust: { ...from, ...changes } });
invalid("a trust file with another name", file, altered({ name: "Other" }), "trust.altered");
invalid("a trust file less a leaf", file, altered({ leaves: trust.leaves.slice(1) }), "trust.altered");
invalid("a trust file less a member", file, altered({ members: [] }, M.trust), "trust.altered");
invalid("a trust file less its fork", file, altered({ forks: [] }, forked.trust), "trust.altered");
invalid("a member's own trust file", kiln.file, { trust: await kiln.trust() }, "trust.altered");
invalid(
  "an unsigned snapshot",
  file,
  altered({ snapshot: { ...trust.snapshot, signatures: [] } }),
  "snapshot.unsigned",
);
invalid(
  "a snapshot by an unknown key",
  file,
  { trust: await host.trust({ signer: outsider }) },
  "dam.missing-role",
);
