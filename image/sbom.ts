/** Prints a CycloneDX bill of materials for the image that a manifest describes. It holds no time or serial. */
import { readFileSync } from "node:fs";
import project from "../package.json" with { type: "json" };

interface LockedModule {
  version: string;
  integrity: string;
  license?: string;
  dev?: boolean;
  os?: string[];
  cpu?: string[];
}

const manifest = readFileSync(process.argv[2] ?? 0, "utf8")
  .trim()
  .split("\n")
  .map((line) => line.split(" "));
const sha256 = (content: string | undefined): object[] => [{ alg: "SHA-256", content }];
const hashOf = (part: string): object[] => sha256(manifest.find(([, name]) => name === part)?.[2]);

function debianPackages(sets: string[]): object[] {
  const lines = manifest.filter(([set]) => sets.includes(set ?? ""));
  return [...new Map(lines.map((line) => [line[1], line])).values()].map(
    ([, name, version, hash, , path]) => {
      const arch = path?.endsWith("_all.deb") ? "all" : "amd64";
      const purl = `pkg:deb/debian/${name}@${encodeURIComponent(version ?? "")}?arch=${arch}&distro=debian-13`;
      return { type: "library", name, version, purl, hashes: sha256(hash) };
    },
  );
}

function npmPackages(): object[] {
  const lock = JSON.parse(readFileSync("package-lock.json", "utf8")) as {
    packages: Record<string, LockedModule>;
  };
  const shipped = ({ dev, os, cpu }: LockedModule): boolean =>
    !dev && (os?.includes("linux") ?? true) && (cpu?.includes("x64") ?? true);
  const components = Object.entries(lock.packages)
    .filter(([path, module]) => path !== "" && shipped(module))
    .map(([path, { version, integrity, license }]) => {
      const name = path.replace(/.*node_modules\//, "");
      const content = Buffer.from(integrity.replace("sha512-", ""), "base64").toString("hex");
      return {
        type: "library",
        name,
        version,
        purl: `pkg:npm/${name.replace("@", "%40")}@${version}`,
        hashes: [{ alg: "SHA-512", content }],
        ...(license === undefined ? {} : { licenses: [{ expression: license }] }),
      };
    });
  return [...new Map(components.map((component) => [component.purl, component])).values()];
}

const { name, version } = project;
const node = process.versions.node;
const bill = {
  bomFormat: "CycloneDX",
  specVersion: "1.6",
  version: 1,
  metadata: {
    component: { type: "operating-system", name, version, hashes: hashOf("iso") },
    tools: { components: debianPackages(["tools"]) },
  },
  components: [
    { type: "file", name: "live/root.squashfs", hashes: hashOf("root-image") },
    { type: "application", name: "asl", version, hashes: hashOf("binary") },
    { type: "platform", name: "node", version: node, purl: `pkg:generic/node@${node}` },
    ...npmPackages(),
    ...debianPackages(["boot", "root"]),
  ],
};
process.stdout.write(`${JSON.stringify(bill, null, 2)}\n`);
