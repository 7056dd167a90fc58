// `smbdav smb`: connects as the flags say, then lists the shares or runs commands.
import { parseShareUrl, SmbClient, SmbError } from '@smbdav/smb-client';
import { CommandError, messageOf, print, printable, printError, printWarning } from '../messages.js';
import { readLine, releaseInput } from '../terminal.js';
import { shareLines } from './format.js';
import { clientOptions, type SmbFlags } from './login.js';
import { findCommand, Shell } from './shell.js';
import { splitCommands } from './words.js';

/** Ctrl-C ends the command, which then cleans up after itself. */
async function runCommand(shell: Shell, words: string[]): Promise<void> {
  const command = findCommand(words);
  const interruption = new AbortController();
  const interrupt = () => interruption.abort();
  process.once('SIGINT', interrupt);
  try {
    await command.run(shell, words.slice(1), interruption.signal);
  } catch (error) {
    throw new CommandError(`${words[0]}: ${interruption.signal.aborted ? 'interrupted' : messageOf(error)}`);
  } finally {
    process.off('SIGINT', interrupt);
  }
}

/** Stops at the first failure: after a failed `cd`, a `del` would hit the wrong folder. */
async function runAll(shell: Shell, commands: string[][]): Promise<void> {
  for (const words of commands) if (!shell.done) await runCommand(shell, words);
}

async function runFromInput(shell: Shell): Promise<void> {
  const history: string[] = [];
  while (!shell.done) {
    const line = await readLine(`smb: ${printable(shell.location)}> `, { history });
    if (line === undefined) return;
    try {
      await runAll(shell, splitCommands(line));
    } catch (error) {
      if (!process.stdin.isTTY) throw error;
      printError(messageOf(error));
    }
  }
}

async function session(service: string | undefined, flags: SmbFlags): Promise<void> {
  const { list } = flags;
  const address = list === undefined || /^(smb:|[/\\]{2})/i.test(list) ? (list ?? service) : `//${list}`;
  const target = address === undefined ? undefined : parseShareUrl(address);
  if (!target || (list === undefined && target.share === undefined)) {
    throw new CommandError('name a share, as //host/share, or list the shares of a server with -L host.');
  }
  // A script with one unsupported command is refused whole, not left half done.
  const commands = flags.command === undefined ? undefined : splitCommands(flags.command);
  commands?.forEach(findCommand);

  const options = await clientOptions(flags, target.host, target.port);
  const client = await SmbClient.connect(options);
  try {
    if (client.info.guest && options.username) printWarning(`the server let ${options.username} in as a guest.`);
    if (list !== undefined) return print(shareLines(await client.listShares(), flags.grepable));
    const shell = new Shell(await client.share(target.share ?? ''));
    for (const folder of [target.path, flags.directory]) if (folder) await runCommand(shell, ['cd', folder]);
    await (commands ? runAll(shell, commands) : runFromInput(shell));
  } finally {
    await client.close();
  }
}

export async function smb(service: string | undefined, flags: SmbFlags): Promise<void> {
  try {
    await session(service, flags);
  } catch (error) {
    throw error instanceof SmbError ? new CommandError(messageOf(error)) : error;
  } finally {
    releaseInput();
  }
}
