/** Advances one domain: a store transaction, with the check that the keys at hand may do so. */
import { type Schema } from "../../../verify/codec/schema.ts";
import { document } from "../../../verify/codec/schema-containers.ts";
import { keyOf, NO_KEY, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { busy } from "../../../verify/errors.ts";
import { chain, checkChain, currentDam, type Chain } from "../../../verify/objects/chain.ts";
import { keysWithRole, type Dam } from "../../../verify/objects/dam.ts";
import type { DomainId } from "../../../verify/objects/names.ts";
import { encodePolicy, type Policy } from "../../../verify/objects/policy.ts";
import { SNAPSHOT } from "../../../verify/objects/snapshot.ts";
import { asBuffer, toCbor } from "../../codec/buffers.ts";
import { signObject } from "../../crypto/sign-object.ts";
import type { Machine } from "../../pel/operator.ts";
import { removeGivenUp } from "../../store/domain/repacked.ts";
import { lastSnapshotNumber } from "../../store/domain/snapshot-file.ts";
import { Transaction } from "../../store/domain/transaction.ts";
import type { TypeTag } from "../../store/format/artifacts.ts";
import type { MarkType } from "../../store/format/log.ts";
import { MARKS_RECORD, sealSubject } from "../../store/format/marks.ts";
import { requireReadableSize } from "../home/documents.ts";
import type { Home } from "../home/home.ts";
import { currentDams, readInventory, requireNotBehind } from "../records/inventory.ts";
import type { LocalDomain } from "../records/registry.ts";
import {
  heldSigner,
  principalSigner,
  rootSigner,
  withDataKeyInForce,
  type DomainSecrets,
} from "./secrets.ts";

export const homeChanged = (): Error =>
  busy("home.changed", "another command changed the home meanwhile", "run this one again");

const marksInUse = document("asl.marks", 1, {});

export function beginTransaction(home: Home, { id, dataKeys: keys }: DomainSecrets): Transaction {
  const [folder, chunkCache] = [home.domainFolder(id), home.chunkCache(id)];
  return Transaction.begin({ folder, id, keys, quarantine: home.quarantine, chunkCache });
}

export class DomainWriter {
  readonly id: DomainId;
  readonly transaction: Transaction;
  /** Replace these when a ceremony adds keys, before the commit that they are to sign. */
  secrets: DomainSecrets;
  /** What the next commit is signed under. */
  chain: Chain;
  readonly #records = new Map<string, ArtifactKey>();

  /** `seen` is the domain as it was reviewed, and is absent for a new one. The caller holds the home's lock. */
  static async open(home: Home, secrets: DomainSecrets, seen?: LocalDomain): Promise<DomainWriter> {
    if (seen && !heldSigner(secrets.principals, keysWithRole(seen.dam, "publish")))
      rootSigner(secrets, seen.dam);
    const reviewed = seen?.store().snapshotHash;
    if (seen) requireNotBehind(readInventory(home), seen.id, lastSnapshotNumber(home.domainFolder(seen.id)));
    const writer = new DomainWriter(
      home,
      secrets,
      seen ? { ...seen.chain, dams: currentDams(home, seen) } : { rootSets: [], certificates: [], dams: [] },
    );
    if (writer.lastSnapshot?.hash !== reviewed) {
      await writer.transaction.close();
      throw homeChanged();
    }
    if (!seen) return writer;
    // A gc or repack that was killed is finished first, so that nothing new comes to rest on a block that is listed as freed.
    const store = seen.store();
    removeGivenUp(store.folder, store.snapshot.body, store.records);
    await writer.setPolicy(seen.policy());
    return writer;
  }

  private constructor(home: Home, secrets: DomainSecrets, start: Chain) {
    this.id = secrets.id;
    this.secrets = withDataKeyInForce(secrets, start.dams);
    this.chain = start;
    this.transaction = beginTransaction(home, this.secrets);
  }

  get dam(): Dam {
    return currentDam(this.chain);
  }

  get lastSnapshot(): { hash: ArtifactKey; number: number; logPosition: number } | undefined {
    const body = this.transaction.base?.body;
    return body && { hash: SNAPSHOT.hash(body), number: body.number, logPosition: body.log.position + 1 };
  }

  /** Where a program runs: among the public records, or in the domain's data. */
  machine(compartment: "records" | "data"): Machine {
    const encrypted = compartment === "data" && this.secrets.dataKeys.length > 0;
    return { store: this.transaction[compartment], encrypted, flush: () => this.transaction.flush() };
  }

  /** The key of a record as the next commit will have it. */
  recordKey(name: string): ArtifactKey | undefined {
    const key = this.#records.get(name) ?? this.transaction.base?.body.records.get(name);
    return key === NO_KEY ? undefined : key;
  }

  async setRecord(name: string, bytes: Buffer, tag: TypeTag): Promise<void> {
    const key = keyOf(bytes);
    if (key === this.recordKey(name)) return;
    await this.transaction.records.put(requireReadableSize(bytes, `the ${name} record`), tag);
    this.transaction.setRecord(name, key);
    this.#records.set(name, key);
  }

  setDocument<T>(name: string, schema: Schema<T>, value: T, tag: TypeTag = "record"): Promise<void> {
    return this.setRecord(name, toCbor(schema, value), tag);
  }

  dropRecord(name: string): void {
    this.transaction.setRecord(name, NO_KEY);
    this.#records.set(name, NO_KEY);
  }

  async mark(type: MarkType, key: ArtifactKey): Promise<void> {
    await this.setRecord(MARKS_RECORD, toCbor(marksInUse, {}), "record");
    this.transaction.addMark(type, sealSubject(key, this.secrets.dataKeys));
  }

  setPolicy(policy: Policy): Promise<void> {
    return this.setRecord("policy", asBuffer(encodePolicy(policy)), "policy");
  }

  async commit(): Promise<void> {
    const bytes = toCbor(chain, this.chain);
    // A chain that does not check would leave a domain that never opens again.
    if (keyOf(bytes) !== this.recordKey("chain")) checkChain(this.chain);
    await this.setRecord("chain", bytes, "chain");
    const signer = principalSigner(this.secrets, this.dam, "publish");
    await this.transaction.commit(async (snapshot) => {
      const signed = await signObject(SNAPSHOT, snapshot, [signer]);
      SNAPSHOT.signers(signed);
      return signed;
    });
  }
}
