import { afterEach, expect, test, vi } from "vitest";
import * as media from "../../../bundles/media/open-medium.ts";
import { errorOfCommand, genesis, H, scene, TRUST } from "../keys/scenes.ts";

afterEach(() => vi.restoreAllMocks());

/** Each medium suffers `loss` as soon as a bundle is on it. */
function failingMedia(loss) {
  const { openMedium } = media;
  vi.spyOn(media, "openMedium").mockImplementation(async (path, options) => {
    const medium = await openMedium(path, options);
    const add = (name, ...rest) => medium.add(name, ...rest).finally(() => loss(`${path}/${name}`));
    return { ...medium, add };
  });
}

test("a mirror that is gone once it is written is not called read back", async () => {
  await genesis();
  failingMedia((folder) => scene.remove(folder));
  expect((await errorOfCommand(`${H} mirror usb`)).code).toBe("mirror.absent");
});

test("a new bundle that does not read back is blamed on its medium", async () => {
  await genesis();
  failingMedia((folder) =>
    scene.flip(
      scene.files(folder).find((path) => /\.(blk|per)$/.test(path)),
      0,
    ),
  );
  for (const [command, name] of [
    [`request rescue papers ${TRUST} --to usb`, "REQUEST"],
    [`${H} rescue papers --to disk`, "RESPONSE"],
  ])
    expect((await errorOfCommand(command)).hint).toContain(`just written: delete its ${name}`);
});
