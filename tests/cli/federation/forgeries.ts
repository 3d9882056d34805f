/** Signs and ships what no command would. */
import { folderMedium } from "../../../bundles/media/folder-medium.ts";
import { readShipment, writeShipment } from "../../../bundles/shipment.ts";
import { commonHistory } from "../../../core/authority/common-history.ts";
import { publication } from "../../../core/authority/publication.ts";
import { principalSigner } from "../../../core/host/secrets.ts";
import { Progress } from "../../../core/progress.ts";

const SCHEMAS = { export: publication, common: commonHistory };

export const documentOn = async (world, name, kind) =>
  (await readShipment(folderMedium(world.path(name)), kind, SCHEMAS[kind])).document;

/** Lends the key of a home's default domain, which is wiped afterwards. */
export const withKeyOf = (world, home, use) =>
  world.inside(home, async (session) => {
    const { id, dam } = session.read().domain();
    return use(principalSigner(await session.keyring.secretsOf(id), dam, "federate"));
  });

export function ship(world, name, kind, document, signer, artifacts = []) {
  const fill = async (pack) => {
    for (const bytes of artifacts) await pack.put(bytes, "data");
  };
  const sent = { kind, schema: SCHEMAS[kind], document, since: 0, signer, fill };
  return writeShipment(folderMedium(world.path(name)), sent, new Progress());
}
