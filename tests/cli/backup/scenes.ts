import { hostScene, prepared } from "../../support/cli.ts";

export const share = (number, folder = "shares") => `${folder}/share-${number}-of-5.txt`;
export const given = (...numbers) => numbers.map((number) => `--share ${share(number)}`).join(" ");

export const wordsIn = (sheet) => sheet.replace(/^#.*/gm, "").trim().split(/\s+/);

/** A host that rescued `papers` (receipt `papers.per`), and its backup without data on `usb`, with 3-of-5 `shares`. */
export const backedUpScene = prepared(() => {
  const scene = hostScene();
  scene.write({ new: "a new passphrase\n", wrong: "not the passphrase\n" });
  scene.ok("--home host rescue papers --receipt papers.per --yes");
  scene.ok("--home host backup usb --shares 3-of-5 --shares-to shares --yes");
  return scene;
});
