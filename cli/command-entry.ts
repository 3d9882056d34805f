import type { Command } from "commander";
import type { Cli } from "./context.ts";

export interface CommandModule {
  define(command: Command, cli: Cli): void;
}

export type Entry = [name: string, summary: string, load: () => Promise<CommandModule>];
