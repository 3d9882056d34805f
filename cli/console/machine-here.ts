import { folderMachine, type Machine } from "./machine.ts";

/** `media` is the folder that `--media` names. */
export function machineHere(media: string | undefined): Machine {
  return folderMachine(media);
}
