import { CommandError } from '../messages.js';

/** Splits `ls; get "a b"` into commands and their words. Double quotes protect spaces and semicolons. */
export function splitCommands(text: string): string[][] {
  if (text.split('"').length % 2 === 0) throw new CommandError('a double quote is not closed.');
  return (text.match(/(?:"[^"]*"|[^";\n])+/g) ?? [])
    .map((command) => (command.match(/(?:"[^"]*"|[^"\s])+/g) ?? []).map((word) => word.replaceAll('"', '')))
    .filter((words) => words.length > 0);
}

export const hasWildcard = (name: string) => /[*?]/.test(name);

/** `*` and `?`, without regard to case. As on Windows, `*.*` matches names without a dot too. */
export function maskToRegExp(mask: string): RegExp {
  const escaped = (mask === '*.*' ? '*' : mask).replace(/[\\^$.+()[\]{}|/]/g, '\\$&');
  return new RegExp(`^${escaped.replace(/\*+/g, '.*').replaceAll('?', '.')}$`, 'isu');
}
