import { describe, expect, it } from "vitest";
import { folderMedium } from "../../../bundles/media/folder-medium.ts";
import { rotationOn, writeProposal } from "../../../bundles/rotation.ts";
import { readShipment, writeShipment } from "../../../bundles/shipment.ts";
import { readTrustFile } from "../../../bundles/trust-file.ts";
import { witnessDecision } from "../../../bundles/witness-exchange.ts";
import { headOf, proposalOf, proposalsHash } from "../../../core/authority/common-history.ts";
import { rotationAt } from "../../../core/authority/witness-rotation.ts";
import { Progress } from "../../../core/progress.ts";
import { documentOn, withKeyOf } from "./forgeries.ts";
import { foundCommon, goRound, orderBlocks, propose } from "./group-steps.ts";
import { preparedWorld, startHost, World } from "./world.ts";

const nodes = preparedWorld(async (world) => {
  for (const name of "abcd") world.ids[name] = (await world.do(`${name} domain create ${name}`)).id;
});
const LATER = "--clock 2099-01-01T00:00:00Z";

describe("a group", () => {
  it("advances, and changes its members, only with its threshold", async () => {
    const world = await nodes();
    const key = await world.publish("a", "the minutes");
    await foundCommon(world, "club", ["a", "b", "c"], "--mode quorum-witness", ["d"]);
    await world.all("a witness emit --to usb", "a witness endorse usb");
    await world.fails("a witness apply usb", "refused", "witness.too-few-endorsements");
    expect((await world.fails("b import usb", "invalid", "export.absent")).hint).toContain("witness apply");
    await world.fails("d witness endorse usb", "refused", "witness.not-a-member");
    expect((await world.do("a witness emit --again --to current")).snapshot).toBe(1);

    const proposed = await rotationOn(folderMedium(world.path("usb")));
    await writeProposal(folderMedium(world.path("hidden")), { ...proposed, publications: [] });
    await world.fails("b witness endorse hidden", "invalid", "witness.rotation-altered");
    await world.all("b witness endorse usb", "b witness propose --threshold 3 --to rival");
    await world.fails("b witness endorse rival", "refused", "witness.already-endorsed");
    await world.do(`a unpublish ${key}`);
    await world.fails("a witness apply usb", "refused", "witness.withdrawn");
    await world.all(`a publish ${key}`, "a witness apply usb", "b import usb", "d import usb");
    expect(await world.get("d", key)).toBe("the minutes");

    await world.all("d export --to card", "b pin add card");
    await world.fails("b witness propose --threshold 1 --to no", "usage", "witness.bad-policy");
    await world.fails("b witness propose --threshold 2 --to no", "refused", "witness.unchanged");
    const round = { endorsers: ["a", "b"], witness: "d", others: ["a", "b"] };
    await goRound(world, "b witness propose --add d --remove a --witness d", round);
    expect((await world.do("b status")).commons).toMatchObject([
      { name: "club", snapshot: 3, witness: "d", group: true, threshold: 2, members: 3 },
    ]);
    await world.do("d witness propose --threshold 3 --to next");
    await world.fails("a witness endorse next", "refused", "witness.not-a-member");
    const { review } = await world.do("d witness propose --mode single-witness --to alone");
    expect(review.warnings.join()).toContain("no longer be a group");
  });

  it("cannot have its witness send out a file that only the witness has", async () => {
    const world = await nodes();
    const founded = await foundCommon(world, "club", ["a", "b"], "--mode quorum-witness");
    await world.put("a", "private");
    // To list a file takes only its hash. Nothing of this export reaches the witness but its list.
    await world.publish("b", "private");
    await world.do("b export --to listing");
    const publications = [await documentOn(world, "listing", "export")];
    const history = await documentOn(world, founded, "common");
    const head = headOf(history);
    await writeProposal(folderMedium(world.path("usb")), {
      rotation: { ...rotationAt(head, head.witness), proposals: proposalsHash(publications.map(proposalOf)) },
      witnessChain: history.policy.members.find(({ name }) => name === "a").chain,
      publications,
    });
    await world.all("a witness endorse usb", "b witness endorse usb");
    await world.fails("a witness apply usb", "refused", "witness.withdrawn");
  });

  it("takes in no export that its witness has rejected during the round, and names one that is lost", async () => {
    const world = await nodes();
    await foundCommon(world, "club", ["a", "b"], "--mode quorum-witness");
    await world.all("d export --to card", "a witness review card --to yes", "a witness emit --to usb");
    await world.all("a witness endorse usb", "b witness endorse usb", "a witness review card --reject");
    await world.fails("a witness apply usb", "refused", "witness.withdrawn");
    await world.put("d");
    await world.all("d export --to later", "a witness review later");
    await world.fails("a witness apply usb", "refused", "witness.withdrawn");

    const before = world.blocks("a");
    await world.all("b export --to post", "a import post");
    for (const path of world.blocks("a"))
      if (!before.includes(path) && world.bytes(path)[10] === 1) world.lose(path);
    await world.do("a audit --repair --accept-loss");
    const { review } = await world.do("a witness emit --to next");
    expect(review.warnings.join()).toContain("export of b is held back: this home has lost it");
  });

  it("does not go to a witness that lacks its files", async () => {
    const world = await nodes();
    await foundCommon(world, "club", ["a", "b"], "--mode quorum-witness");
    world.copy("b", "lost");
    await world.publish("lost", "after the backup");
    await world.all("lost export --to card", "a import card");
    await goRound(world, "a witness emit", { endorsers: ["a", "b"], witness: "a", others: ["b"] });
    await world.all("b witness propose --to usb", "a witness endorse usb", "b witness endorse usb");
    await world.fails("b witness apply usb", "invalid", "export.incomplete");
  });
});

describe("an open Common", () => {
  it("signs no rotation at a witness that has lost one of its files", async () => {
    const world = await nodes();
    await world.publish("a", "the minutes");
    const before = world.blocks("b");
    await foundCommon(world, "town", ["a", "b"]);
    const added = world.blocks("b").filter((path) => !before.includes(path) && world.bytes(path)[10] === 1);
    await world.all("b export --to post", "a import post", "a witness emit --to next", "b import next");
    await world.all("b witness propose --to usb", "b witness endorse usb");
    for (const path of added) world.lose(path);
    await world.fails("b witness apply usb", "invalid", "block.missing");
  });

  it("takes an outsider's export only after a review, and tells it the decision", async () => {
    const world = await nodes();
    await foundCommon(world, "town", ["a", "b"]);
    const key = await world.publish("d", "from outside");
    await world.all("d export --to card", "a pin add card", "a import card");
    const { accepted, review } = await world.do("a witness emit --to first");
    expect(accepted).toEqual([]);
    expect(review.warnings.join()).toMatch(/export of d .*no member.* waits for `asl witness review`/);
    await world.fails("b witness review card", "refused", "witness.not-current");

    const rejected = await propose(world, "d", "a", "--reject --reason later");
    expect(rejected).toMatchObject({ outcome: "REJECTED", reason: "later", signer_checked: false });
    expect((await world.do("a witness emit --to second")).accepted).toEqual([]);
    await world.all("a pin remove d", "d witness join second");
    expect(await propose(world, "d", "a")).toMatchObject({ outcome: "ACCEPTED", signer_checked: true });
    await world.all("a witness emit --to third", "a export --to third", "b pin add third");
    expect(await world.warnings("b import third")).toContain("also holds COMMON");
    await world.do("b witness join third");
    expect(await world.get("b", key)).toBe("from outside");
    await world.fails("a witness review card", "refused", "import.rollback");
  });

  it("keeps the decision on an imported export when a later one is rejected", async () => {
    const world = await nodes();
    await foundCommon(world, "town", ["a", "b"]);
    await world.all("b export --to unwanted", "a import unwanted", "a witness review unwanted --reject");
    await world.all("d export --to wanted", "a witness review wanted", "d rotate principal");
    await world.put("b");
    for (const home of "bd")
      await world.all(`${home} export --to ${home}2`, `a witness review ${home}2 --reject`);
    const { accepted, review } = await world.do("a witness emit --to next");
    expect(accepted).toMatchObject([{ domain: world.ids.d }]);
    expect(review.warnings).toEqual(["The export of b is held back: the witness has rejected it."]);
    await world.fails("a witness review wanted --reject --to late", "refused", "witness.already-accepted");

    // Only b knows that the key which signed d's export is retired.
    await world.do("b pin add d2");
    world.refuses("--home b import next", 5, "ceremony.not-approved");
    expect((await world.do("b import next")).review.warnings.join()).toMatch(/export of d .* is in doubt/);
  });

  it("keeps a newcomer's blocks under a lease, and a former witness hands them back", async () => {
    const world = await nodes();
    await foundCommon(world, "town", ["a", "b"], "", ["d"]);
    const key = await world.put("d", "the only copy");
    await world.do("d courtesy store --common town --to usb");
    await world.fails("b witness review usb", "refused", "witness.not-current");
    await world.fails("a witness review usb --storage 10", "refused", "lease.over-bytes");
    await world.do("a witness review usb --reject --reason full --to no");
    expect((await world.fails("d courtesy accept no", "refused", "accept.nothing")).message).toContain(
      "full",
    );
    await world.do("a witness review usb");
    await world.fails(`a witness review usb --to late ${LATER}`, "refused", "lease.expired");

    const { document } = await readShipment(folderMedium(world.path("usb")), "decision", witnessDecision);
    await world.do("b export --to card");
    const { chain } = await documentOn(world, "card", "export");
    const forged = {
      false: { ...document, chain },
      unchecked: { ...document, to: world.ids.c, holding: undefined },
    };
    await withKeyOf(world, "b", async (signer) => {
      for (const [name, one] of Object.entries(forged)) {
        const sent = { kind: "decision", schema: witnessDecision, document: one, since: 0, signer };
        await writeShipment(folderMedium(name), sent, new Progress());
      }
    });
    await world.fails("c witness decision unchecked", "invalid", "dam.missing-role");
    await world.fails("d courtesy accept false", "refused", "witness.not-current");
    await world.all("d courtesy accept usb", "d courtesy evict");
    await world.fails("a courtesy reclaim d", "refused", "lease.live");

    await goRound(world, "b witness propose", { endorsers: ["b"], witness: "b", others: ["a", "d"] });
    await world.fails("d courtesy store --common town --to more", "refused", "courtesy.other-keeper");
    await world.all("d courtesy check --common town --to astray", "b witness review astray");
    world.refuses("--home d courtesy accept astray", 5, "ceremony.not-approved");
    expect((await orderBlocks(world, "d", "a", "fetch --common town", LATER)).missing).toEqual([]);
    expect(await world.get("d", key)).toBe("the only copy");
    await world.do(`a courtesy reclaim d ${LATER}`);
    expect(world.files("a/courtesy")).toEqual([]);
  });

  it("lets a newcomer fetch from the host that has since admitted it", async () => {
    const world = new World();
    await startHost(world);
    await world.all("host witness create town --to town", "d domain create d", "d witness join town");
    const key = await world.put("d", "the only copy");
    await orderBlocks(world, "d", "host", "store --common town");
    // Among them is the block with the Common's history, which must not be needed to ask for them.
    const { blocks } = await world.do("d courtesy status");
    await world.do(`d courtesy evict ${blocks.map(({ id }) => `--block ${id}`).join(" ")}`);
    expect((await orderBlocks(world, "d", "host", "fetch --common town --keep")).restored).toHaveLength(
      blocks.length,
    );
    await world.do("host trust export holding.yaml");
    const upper = world
      .read("holding.yaml")
      .replace(/holding:[0-9a-f]{64}/, (name) => `holding:${name.slice(8).toUpperCase()}`);
    expect(upper).not.toBe(world.read("holding.yaml"));
    world.write({ "trust.yaml": upper });
    await world.all("d courtesy evict", "d request admission --trust trust.yaml --to application");
    await world.all("host process application --decision full", "d accept application --trust trust.yaml");
    await world.all("d courtesy fetch --trust trust.yaml --to usb", "host process usb");
    await world.do("d courtesy accept usb --trust trust.yaml");
    expect(await world.get("d", key)).toBe("the only copy");
  });
});

describe("a recovered peer", () => {
  /** `lost` is b as it was before the recovery. a has imported it, and has put that in the Common. */
  const recovered = preparedWorld(async (world) => {
    for (const name of "ab") await world.do(`${name} domain create ${name}`);
    await foundCommon(world, "town", ["a", "b"]);
    world.copy("b", "lost");
    await world.publish("lost", "before");
    await world.all("lost export --to old", "a import old", "a witness emit --to second");
    world.ids.key = await world.publish("b", "after");
    await world.do("b export --to unrecorded");
  });

  it("records its fork, which an importer and a Common accept after a review", async () => {
    const world = await recovered();
    await world.fails("a import unrecorded --accept-fork", "invalid", "import.fork", /^a\/quarantine/);
    await world.all("b fork --reason restored", "b export --to new");
    await world.fails("a import new", "refused", "import.recorded-fork");
    world.refuses("--home a import new --accept-fork", 5, "ceremony.not-approved");
    await world.do("a import new --accept-fork");
    expect(await world.get("a", world.ids.key)).toBe("after");
    await world.fails("a import old --accept-fork", "refused", "import.rollback");
    expect((await world.do("a witness emit --to third")).accepted).toHaveLength(1);

    world.copy("b", "clone");
    for (const home of ["b", "clone"]) await world.put(home);
    await world.all("b export --to later", "clone export --to cloned", "a import later");
    await world.fails("a import cloned --accept-fork", "invalid", "import.fork", /^a\/quarantine/);
  });

  it("is followed without a record only by a new pin, whose review says so", async () => {
    const world = await recovered();
    await world.do("a pin add unrecorded");
    await world.fails("a import unrecorded", "invalid", "import.fork", /^a\/quarantine/);
    await world.do("a pin remove b");
    const { review } = await world.do("a pin add unrecorded");
    expect(review.warnings.join()).toContain("b has signed two different snapshots 3");
    expect((await world.do("a import unrecorded")).changed).toBe(true);
  });
});

it("a DAM cannot declare a mode, and a policy's roles and a scope are enforced", async () => {
  const world = await nodes();
  const { draft } = await world.do("a dam new");
  world.write({
    draft: draft.replace("self-authority", "quorum-witness"),
    policy: "execution: { allowed_roles: [] }\n",
  });
  await world.fails("a dam sign draft", "refused", "dam.unenforceable-mode");
  await world.do("a policy update policy");
  await world.fails("a capture -- true", "refused", "policy.execution-role");

  await startHost(world);
  await world.admit("e", "full", "--scope publish_artifacts,federate_logs");
  await world.do("e export --to usb");
  for (const command of ["witness create town", "proof hash"])
    await world.fails(`e ${command}`, "refused", "domain.out-of-scope");
});

it("a member under roots that are not its own is shown to its endorsers and followers", async () => {
  const world = await nodes();
  await startHost(world);
  await foundCommon(world, "town", ["a", "b"]);
  await world.all(
    "d export --to card",
    "a pin add card",
    "b pin add card",
    "a witness propose --add d --to sound",
  );
  const proposed = await rotationOn(folderMedium(world.path("sound")));
  const added = proposed.rotation.newPolicy.members.find(({ name }) => name === "d");
  added.chain.rootSets = readTrustFile(world.path("trust.yaml")).chain.rootSets;
  await writeProposal(folderMedium(world.path("usb")), proposed);
  const warningsOf = async (command) => (await world.do(command)).review.warnings.join();
  expect(await warningsOf("b witness endorse usb")).toContain("d is not under the authority");
  await world.do("a witness apply usb");
  world.refuses("--home b import usb", 5, "ceremony.not-approved");
  expect(await warningsOf("d witness join usb")).toContain("d is not under the authority");
});
