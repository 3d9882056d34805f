/** Keeps the manual and the help in step with the program. */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { COMMAND_GROUPS } from "../../cli/command-table.ts";
import { buildProgram } from "../../cli/program.ts";
import { Cli } from "../../cli/run/context.ts";
import { errorsPage } from "../../packaging/errors-page.ts";
import { Scene } from "../support/cli.ts";

const ROOT = join(import.meta.dirname, "../..");
const PAGES = [
  "README.md",
  "CHANGELOG.md",
  "CONTRIBUTING.md",
  "SECURITY.md",
  ...readdirSync(join(ROOT, "docs"), { recursive: true })
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(ROOT, page), "utf8");

const program = await buildProgram(new Cli({}, new AbortController().signal));
const below = (command) =>
  command.name() in COMMAND_GROUPS ? [] : command.commands.flatMap((one) => [one, ...below(one)]);

describe("every command", () => {
  it("is on the page of commands", () => {
    const listed = textOf("docs/commands.md");
    expect(
      program.commands.map((one) => one.name()).filter((name) => !listed.includes(`\`asl ${name}\``)),
    ).toEqual([]);
  });

  it("has an example in its help", () => {
    const lacksExample = (command) => {
      let help = "";
      command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
      return !help.includes("\nExample:\n");
    };
    expect(
      below(program)
        .filter(lacksExample)
        .map((one) => one.name()),
    ).toEqual([]);
  });
});

it("the page of error codes is that of the source", () => {
  expect(textOf("docs/errors.md"), "run `make errors-page`").toBe(errorsPage());
});

describe("the help", () => {
  it("lists 30 commands at most", () => {
    expect(program.createHelp().visibleCommands(program).length).toBeLessThanOrEqual(30);
  });

  it("lists the others in groups, and they work with or without the group's name", () => {
    const scene = new Scene();
    scene.write({ note: "a note" });
    expect(scene.run("store --help").stdout).toMatch(/^ +snapshots +list a domain's signed snapshots$/m);
    scene.ok("--home store domain create studio");
    const { key } = scene.ok("--home store store put note");
    expect(scene.run(`--home store get ${key}`).stdout).toBe("a note");
    scene.refuses("--home store store export usb", 2, "usage.wrong");
  });
});

describe.each(PAGES)("%s", (page) => {
  it("links to files that exist", () => {
    const links = Array.from(textOf(page).matchAll(/\]\((?!https:|#)([^)#]+)/g), ([, link]) => link);
    expect(links.filter((link) => !existsSync(join(ROOT, dirname(page), link)))).toEqual([]);
  });

  it("links to headings that exist", () => {
    const anchorsOf = (file) =>
      Array.from(textOf(file).matchAll(/^#+ (.*)/gm), ([, heading]) =>
        heading
          .toLowerCase()
          .replace(/[^\w -]/g, "")
          .replaceAll(" ", "-"),
      );
    const broken = Array.from(textOf(page).matchAll(/\]\(([\w./-]*)#([^)]+)\)/g)).filter(
      ([, file, anchor]) => !anchorsOf(file ? join(dirname(page), file) : page).includes(anchor),
    );
    expect(broken.map(([link]) => link)).toEqual([]);
  });

  it("shows only commands and options that exist", () => {
    const unknown = [];
    for (const [, line] of textOf(page).matchAll(/(?:^ *(?:\$ )?|`)asl ([^`\n|#>]*)/gm)) {
      const words = line
        .replace(/ -- .*/, "")
        .replace(/--(home|clock|config|passphrase-file) \S+ ?/g, "")
        .split(" ");
      const path = [program];
      for (const word of words) path.push(...path.at(-1).commands.filter((one) => one.name() === word));
      const options = [...path, ...below(path.at(-1))].flatMap((one) => one.options.map(({ long }) => long));
      const flags = words
        .flatMap((word) => /^--[a-z-]+/.exec(word) ?? [])
        .filter((flag) => flag !== "--help");
      if ((path.length === 1 && /^[a-z]/.test(words[0])) || flags.some((flag) => !options.includes(flag)))
        unknown.push(line);
    }
    expect(unknown).toEqual([]);
  });
});
