// The kinds of value that settings have. Each message completes the sentence "KEY ...".
import { isIP } from 'node:net';
import { z } from 'zod';

export const text = z.string('must be text').min(1, 'must not be empty');
export const flag = z.boolean('must be true or false');
export const count = z.int('must be a whole number, 1 or more').min(1);

// Node's timers overflow after 24.8 days.
export const seconds = z.number('must be a number of seconds, above 0 and at most 2000000').positive().max(2_000_000);

export const port = (lowest: number) => z.int(`must be a port number from ${lowest} to 65535`).min(lowest).max(65_535);

export const choice = <const T extends readonly string[]>(values: T) =>
  z.enum(values, `must be one of: ${values.join(', ')}`);

export const list = <T extends z.ZodType>(item: T) => z.array(item, 'must be a list, such as [one, two]');

export const section = z.strictObject;

/** Made absolute, from the folder of the file that names it. */
export const path = text.meta({ handling: 'path' });

/** A path in the configuration, and that file's text in the result. */
export const fileContents = text.meta({ handling: 'contents' });

/** Two keys: `name`, whose value is never shown, and `nameFile`, which names a file that holds it. */
export function secret<Name extends string, T extends z.ZodType>(name: Name, kind: T, description: string) {
  return {
    [name]: kind.optional().meta({ description, handling: 'secret' }),
    [`${name}File`]: path.optional().describe(`A file that holds \`${name}\`.`),
  } as Record<Name, z.ZodOptional<T>>;
}

export const host = text.refine(
  (value) => isIP(value) !== 0 || /^[\w.-]+$/.test(value),
  'must be an IP address or a host name, without a port',
);

export const hostAndPort = text.refine((value) => {
  const match = /^(?:[\w.-]+|\[(.+)\])(?::(\d+))?$/.exec(value);
  const number = Number(match?.[2] ?? 1);
  return isIP(value) !== 0 || (match !== null && isIP(match[1] ?? '::') === 6 && number >= 1 && number <= 65_535);
}, 'must look like host or host:port');

export const url = (...schemes: string[]) =>
  text.refine(
    (value) => URL.canParse(value) && schemes.includes(new URL(value).protocol.slice(0, -1)) && /:\/\/[^/]/.test(value),
    `must be a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}`,
  );

export const pattern = text.refine(
  (value) => !/%(?![wud%])/.test(value.replaceAll('%%', '')),
  'may hold only the placeholders %w (workgroup), %u (user) and %d (domain)',
);

export const shareAddress = text.refine((value) => {
  const match = /^(?:smb:\/\/|\/\/|\\\\)(?:\[[\da-f:.]+\]|[^\s/\\:@[\]]+)(?::(\d+))?(?:[/\\].*)?$/i.exec(value);
  const number = Number(match?.[1] ?? 445);
  const twoInOne = /[\s,](smb:)?[/\\]{2}/.test(value);
  return match !== null && !twoInOne && number >= 1 && number <= 65_535;
}, 'must look like //host, //host/share or //host:port/share, with no login in it');

export const PROXIES = 'must be true, false, or a list of IP addresses and CIDR ranges';

export const proxyAddress = text.refine((value) => {
  const [, address = '', bits] = /^([^/]*)(?:\/(\d+))?$/.exec(value) ?? [];
  const family = isIP(address);
  if (family === 0) return ['loopback', 'linklocal', 'uniquelocal'].includes(value);
  return bits === undefined || (Number(bits) > 0 && Number(bits) <= (family === 4 ? 32 : 128));
}, PROXIES);
