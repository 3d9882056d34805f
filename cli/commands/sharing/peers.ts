import { openDomain } from "../../../ceremonies/frame/open-domain.ts";
import { peersOf, publicationOf, type Peer } from "../../../core/host/records/peers.ts";
import { usage } from "../../../verify/errors.ts";
import { isNamed, shortId } from "../../../verify/objects/names.ts";
import { tableLines } from "../../output/layout.ts";
import { DOMAIN_FLAG, example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

const plain = ({ domain, name, number, hash }: Peer): object => ({
  id: domain,
  name,
  snapshot: number,
  public_hash: hash,
});

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host peers", "asl --home host peers studio")
    .takes("[peer]", "list what this one has published; a name or id")
    .flags(DOMAIN_FLAG)
    .inSession(async (session, wanted, options) => {
      const domain = session.read().domain(options.domain);
      const peers = peersOf(domain);
      if (wanted === undefined) {
        const table = peers.map((peer) => [peer.name, shortId(peer.domain), peer.number, peer.hash]);
        const lines = tableLines([["NAME", "ID", "SNAPSHOT", "PUBLIC HASH"], ...table]);
        return cli.output.result(
          { peers: peers.map(plain) },
          peers[0] ? lines : ["Nothing has been imported."],
        );
      }
      const [peer, twin] = peers.filter(({ domain: id, name }) => isNamed({ id, name }, wanted));
      if (twin) throw usage("domain.ambiguous", `more than one peer is named "${wanted}"`, "give its id");
      if (!peer) throw usage("domain.unknown", `${domain.name} has imported nothing from "${wanted}"`);
      const { entries } = publicationOf(peer, (await openDomain(session, domain)).data);
      cli.output.result(
        { ...plain(peer), artifacts: entries },
        tableLines([["KEY", "SIZE", "KIND"], ...entries.map(({ key, size, kind }) => [key, size, kind])]),
      );
    });
}
