/** Several homes in one scene. The real commands run in this process, since these tests need hundreds. */
import { randomBytes } from "node:crypto";
import { tmpdir } from "node:os";
import { afterEach, expect } from "vitest";
import { Session } from "../../../ceremonies/frame/session.ts";
import { Cli } from "../../../cli/run/context.ts";
import { asl, attempt } from "../../crash/in-process.ts";
import { Scene } from "../../support/cli.ts";

afterEach(() => process.chdir(tmpdir()));

/** A command begins with its home: `a publish KEY`. */
export class World extends Scene {
  do(command) {
    process.chdir(this.dir);
    return asl(`--home ${command}`);
  }

  /** What the command writes to stderr. */
  async warnings(command) {
    process.chdir(this.dir);
    const heard = [];
    const { error } = await attempt(`--home ${command}`, (lines) => heard.push(...lines));
    expect(error).toBeUndefined();
    return heard.join(" ").replace(/\s+/g, " ");
  }

  async all(...commands) {
    for (const command of commands) await this.do(command);
  }

  /** Expects this kind and code of error, and that nothing changed outside `except`. */
  async fails(command, kind, code, except = /\/cache(\/|$)/) {
    const state = () => Object.entries(this.state()).filter(([path]) => !except.test(path));
    const before = state();
    process.chdir(this.dir);
    const { error } = await attempt(`--home ${command}`);
    expect({ kind: error?.kind, code: error?.code }, `${command}: ${error?.message}`).toEqual({ kind, code });
    expect(state()).toEqual(before);
    return error;
  }

  async put(home, contents = randomBytes(16).toString("hex"), options = "") {
    this.write({ "to-put": contents });
    return (await this.do(`${home} put to-put ${options}`.trim())).key;
  }

  async publish(home, contents) {
    const key = await this.put(home, contents);
    await this.do(`${home} publish ${key}`);
    return key;
  }

  async get(home, key, options = "") {
    return Buffer.from((await this.do(`${home} get ${key} ${options}`.trim())).base64, "base64").toString();
  }

  /** Makes the node `name`, and has `host` admit it. */
  async admit(name, decision = "full", asks = "") {
    const { id } = await this.do(`${name} domain create ${name}`);
    await this.all(
      `${name} request admission --trust trust.yaml --to application ${asks}`.trim(),
      `host process application --decision ${decision}`,
      `${name} accept application --trust trust.yaml`,
      "host trust export trust.yaml",
    );
    this.remove("application");
    return id;
  }

  blocks(home) {
    return this.files(home).filter((path) => path.endsWith(".blk"));
  }

  /** Lends a home's session, for making what no command would. */
  inside(home, use: (session: Session) => unknown) {
    process.chdir(this.dir);
    return new Cli({ home }, new AbortController().signal).withSession(use);
  }

  twin() {
    const twin = Object.assign(new World(), { ids: this.ids });
    twin.remove("passphrase");
    this.copy(".", `../${twin.dir.split("/").at(-1)}`);
    return twin;
  }

  ids = {};
}

/** Makes a world once for a test file, and gives each caller a copy. */
export function preparedWorld(make) {
  let original;
  return async () => {
    original ??= (async (world) => (await make(world), world))(new World());
    return (await original).twin();
  };
}

export const startHost = (world) => world.all("host genesis --name Example", "host trust export trust.yaml");

/** The guided exchange, in which `home` adds the machine `name`. */
export const addMachine = (world, home, name, medium = "usb") =>
  world.all(
    `${name} sync ${medium} --join --name ${name}`,
    `${home} sync ${medium} --add`,
    `${name} sync ${medium} --join`,
  );

/** Writes the files, and rescues the folder that the first is in. Gives the receipt's key. */
export async function rescue(world, home, files) {
  world.write(files);
  return (await world.do(`${home} rescue ${Object.keys(files)[0].split("/")[0]}`)).receipt;
}

export async function restored(world, home, receipt, path) {
  await world.do(`${home} restore ${receipt} restored`);
  const contents = world.read(`restored/${path}`);
  world.remove("restored");
  return contents;
}
