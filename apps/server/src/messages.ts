// What the command tells a person goes to standard error, which leaves standard output for results and the log.

/** A failure that the user can act on: its message is printed, without a stack. */
export class CommandError extends Error {}

/** A name from a server must not be able to steer the terminal. */
export const printable = (text: string) => text.replace(/(?![\n\t])\p{Cc}/gu, '?');

export const print = (lines: string[]) =>
  void process.stdout.write(printable(lines.map((line) => `${line}\n`).join('')));
export const tell = (message: string) => void process.stderr.write(`${printable(message)}\n`);
export const printWarning = (message: string) => tell(`warning: ${message}`);
export const printError = (message: string) => tell(`error: ${message}`);

export const messageOf = (error: unknown) => (error instanceof Error ? error.message : String(error));
export const codeOf = (error: unknown) => (error as NodeJS.ErrnoException | undefined)?.code;
