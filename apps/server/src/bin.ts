#!/usr/bin/env node
import { ConfigError } from '@smbdav/config/internal';
import { CommandError, printError } from './messages.js';
import { program } from './program.js';

// `smbdav ... | head` is not a crash, and a gateway outlives the reader of its log.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof ConfigError) error.problems.forEach(printError);
  else if (error instanceof CommandError) printError(error.message);
  else throw error;
  process.exitCode = 1;
}
