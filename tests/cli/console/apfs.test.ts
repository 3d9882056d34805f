/** A made-up APFS disk with two volumes. Those in tests/system/image hold one each. */
import { expect, test, vi } from "vitest";
import { OLD_DISKS } from "../../../cli/console/image-machine/old-disk-flow.ts";
import { wrongSecret } from "../../../verify/errors.ts";
import { Operator } from "../../support/console.ts";

vi.mock("../../../bundles/devices/system-tool.ts", () => {
  const disk = { name: "/dev/madeup", type: "disk", size: 2 ** 32, ro: false, fstype: "apfs" };
  const outputs = {
    lsblk: JSON.stringify({ blockdevices: [disk] }),
    blkid: "ID_FS_TYPE=apfs",
    fsapfsinfo: "\tNumber of volumes\t\t: 2\nVolume: 1 information:\n\tName\t: Preboot\n",
  };
  return { tryTool: async (program) => ({ exitCode: 0, stdout: outputs[program] ?? "", complaint: "" }) };
});
vi.mock("../../../bundles/devices/mappings.ts", () => ({ closeContainers: async () => {} }));
vi.mock("../../../bundles/devices/old-disk.ts", async (original) => ({
  ...(await original()),
  protectedVolume: async (path) => ({ device: { path } }),
  async readingOldDisk(_, use, { passphrase }) {
    if (passphrase !== "of the Mac") throw wrongSecret("device.passphrase", "it is locked");
    return use(import.meta.dirname);
  },
}));

test("an encrypted volume that is listed only by its number asks for its passphrase", async () => {
  const operator = new Operator();
  const rescue = vi.fn();
  const operate = async () => {
    await operator.through("/dev/madeup", "Volume 2");
    await operator.answer("Passphrase for the disk", "of the Mac");
    await operator.answer("What is to be rescued?");
  };
  await Promise.all([OLD_DISKS[0].value({ ui: operator.ui }, rescue), operate()]);
  expect(rescue.mock.calls).toMatchObject([[{ label: "apfs volume /dev/madeup #2" }]]);
});
