/** The image's configuration, read off the image. */
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import { Scene } from "../support/cli.ts";

const inOverlay = (name) => resolve("overlay/etc/asl-auth-host", name);

test("policy.hash is the hash of the default policy", () => {
  expect(readFileSync(inOverlay("policy.hash"), "utf8")).toBe(new Scene().run("policy hash").stdout);
});

test("the authority's config allows genesis, and the rescue node's does not", () => {
  const scene = new Scene();
  const genesis = (config) => [
    "--config",
    inOverlay(config),
    "--home",
    "host",
    "genesis",
    "--name",
    "A",
    "--dry-run",
  ];
  scene.ok(genesis("config.yaml"));
  scene.refuses(genesis("rescue-node.yaml"), 5, "genesis.node-mode");
});
