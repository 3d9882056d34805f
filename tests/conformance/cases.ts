/** The conformance vectors. Each expectation is written here from docs/formats/authority.md, and none is computed. */
import { utf8 } from "../../verify/codec/bytes.ts";
import { cases, files } from "./cases/add.ts";

// One after another, since a file that several cases share is named for the first.
await import("./cases/verdicts.ts");
await import("./cases/encoding.ts");
await import("./cases/signatures.ts");
await import("./cases/checkpoints.ts");
await import("./cases/histories.ts");
await import("./cases/members.ts");
await import("./cases/trust-files.ts");
await import("./cases/responses.ts");

files.set("cases.json", utf8(`${JSON.stringify(cases, null, 2)}\n`));

export { cases, files };
