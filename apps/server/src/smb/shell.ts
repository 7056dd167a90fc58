// The commands of `smbdav smb`, and the folder that they work in.
import { basename, posix } from 'node:path';
import type { SmbShare, SmbStats } from '@smbdav/smb-client';
import { CommandError, print } from '../messages.js';
import { entryLine, spaceLine } from './format.js';
import { download, upload } from './transfers.js';
import { hasWildcard, maskToRegExp } from './words.js';

export class Shell {
  readonly share: SmbShare;
  /** With slashes, and one in front. */
  folder = '/';
  done = false;

  constructor(share: SmbShare) {
    this.share = share;
  }

  get location(): string {
    return posix.join(this.folder, '/').replaceAll('/', '\\');
  }

  resolve(path: string): string {
    return posix.resolve(this.folder, path.replaceAll('\\', '/'));
  }

  /** What a mask names: a folder's entries if it ends in a slash, else those that match its last part. */
  async match(mask: string, signal: AbortSignal): Promise<{ path: string; stats: SmbStats }[]> {
    const everything = /(^|[/\\])(\.\.?|\*)?$/.test(mask);
    const path = this.resolve(everything && !mask.endsWith('*') ? `${mask || '.'}/*` : mask);
    const { dir, base } = posix.parse(path);
    if (!hasWildcard(base)) return [{ path, stats: await this.share.stat(path, { signal }) }];
    const pattern = maskToRegExp(base);
    const entries = await this.share.readdir(dir, { withFileTypes: true, signal });
    const found = entries.filter(({ name }) => pattern.test(name));
    if (found.length === 0 && !everything) throw new CommandError(`nothing matches ${mask}`);
    return found.map((stats) => ({ path: posix.join(dir, stats.name), stats }));
  }
}

interface ShellCommand {
  names: string[];
  /** Each word is an argument, and brackets make it optional. */
  usage: string;
  run(shell: Shell, args: string[], signal: AbortSignal): Promise<void> | void;
}

const COMMANDS: ShellCommand[] = [
  {
    names: ['ls', 'dir', 'l'],
    usage: '[MASK]',
    async run(shell, [mask = ''], signal) {
      const entries = await shell.match(mask, signal);
      print(entries.map(({ path, stats }) => entryLine(posix.basename(path), stats)));
      print([spaceLine(await shell.share.statfs(shell.folder, { signal }))]);
    },
  },
  {
    names: ['du'],
    usage: '[MASK]',
    async run(shell, [mask = ''], signal) {
      const total = (await shell.match(mask, signal)).reduce((sum, { stats }) => sum + stats.size, 0);
      print([spaceLine(await shell.share.statfs(shell.folder, { signal })), `Total number of bytes: ${total}`]);
    },
  },
  {
    names: ['cd'],
    usage: '[FOLDER]',
    async run(shell, [name], signal) {
      if (name === undefined) return print([`Current directory is ${shell.location}`]);
      const path = shell.resolve(name);
      if (!(await shell.share.stat(path, { signal })).isDirectory()) throw new CommandError(`${name} is not a folder`);
      shell.folder = path;
    },
  },
  { names: ['pwd'], usage: '', run: (shell) => print([`Current directory is ${shell.location}`]) },
  { names: ['lcd'], usage: 'FOLDER', run: (_, [folder = '']) => process.chdir(folder) },
  {
    names: ['get'],
    usage: 'REMOTE [LOCAL]',
    run(shell, [name = '', local], signal) {
      const remote = shell.resolve(name);
      return download(shell.share, remote, local ?? `./${posix.basename(remote)}`, signal);
    },
  },
  {
    names: ['put'],
    usage: 'LOCAL [REMOTE]',
    run: (shell, [local = '', name = basename(local)], signal) =>
      upload(shell.share, local, shell.resolve(name), signal),
  },
  {
    names: ['mkdir', 'md'],
    usage: 'FOLDER',
    run: async (shell, [name = ''], signal) => void (await shell.share.mkdir(shell.resolve(name), { signal })),
  },
  {
    names: ['rmdir', 'rd'],
    usage: 'FOLDER',
    run: (shell, [name = ''], signal) => shell.share.rmdir(shell.resolve(name), { signal }),
  },
  {
    names: ['del', 'rm'],
    usage: 'MASK',
    async run(shell, [mask = ''], signal) {
      if (!hasWildcard(mask)) return shell.share.unlink(shell.resolve(mask), { signal });
      for (const { path, stats } of await shell.match(mask, signal)) {
        if (!stats.isDirectory()) await shell.share.unlink(path, { signal });
      }
    },
  },
  {
    names: ['rename'],
    usage: 'FROM TO [-f]',
    run(shell, [from = '', to = '', flag], signal) {
      if (flag !== undefined && flag !== '-f') throw new CommandError('only -f may follow the two names');
      return shell.share.rename(shell.resolve(from), shell.resolve(to), { overwrite: flag === '-f', signal });
    },
  },
  {
    names: ['help', '?'],
    usage: '',
    run: () => print(COMMANDS.map(({ names, usage }) => `${names.join(', ').padEnd(15)}${usage}`.trimEnd())),
  },
  {
    names: ['exit', 'quit', 'q'],
    usage: '',
    run(shell) {
      shell.done = true;
    },
  },
];

/** The command that these words call, if it exists and they fit it. */
export function findCommand([name = '', ...args]: string[]): ShellCommand {
  const command = COMMANDS.find(({ names }) => names.includes(name.toLowerCase()));
  if (!command) {
    const supported = COMMANDS.map(({ names }) => names[0]).join(', ');
    throw new CommandError(`the command ${name} is not supported. These are: ${supported}.`);
  }
  const words = command.usage.split(' ').filter(Boolean);
  if (args.length > words.length || args.length < words.filter((word) => !word.startsWith('[')).length) {
    throw new CommandError(`usage: ${name} ${command.usage}. Put double quotes around a name with spaces.`);
  }
  return command;
}
