import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { CommandError } from './messages.js';

let pipedLines: AsyncIterator<string> | undefined;

/** A line from standard input, or undefined at its end. On a terminal it is prompted for, and may be `hidden`. */
export async function readLine(prompt: string, { hidden = false, history = [] as string[] } = {}) {
  if (!process.stdin.isTTY) {
    pipedLines ??= createInterface({ input: process.stdin, crlfDelay: Infinity })[Symbol.asyncIterator]();
    return (await pipedLines.next()).value as string | undefined;
  }
  const output = hidden ? new Writable({ write: (_chunk, _encoding, done) => done() }) : process.stderr;
  const reader = createInterface({ input: process.stdin, output, terminal: true, history });
  if (hidden) process.stderr.write(prompt);
  const line = await new Promise<string | undefined>((resolve) => {
    reader.once('close', () => resolve(undefined)).question(prompt, resolve);
  });
  reader.close();
  if (hidden || line === undefined) process.stderr.write('\n');
  return line;
}

/** Lets the process end although whoever feeds standard input keeps it open. */
export function releaseInput(): void {
  if (pipedLines) process.stdin.destroy();
}

/** The password in `PASSWD`, else the one that the user types or pipes in. */
export async function askPassword(user: string): Promise<string> {
  const password = process.env.PASSWD ?? (await readLine(`Password for ${user}: `, { hidden: true }));
  if (password === undefined) throw new CommandError(`no password for ${user}. Type one, or set PASSWD.`);
  return password;
}
