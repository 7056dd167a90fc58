// SambaDAV pasted `smbclient_extra_opts` into a shell command. Here its flags become settings.
import { ConfigError } from '../errors.js';
import type { Warn } from '../settings.js';
import { settingsFromParameters } from '../smb-conf.js';

type Pairs = [key: string, value: unknown][];

const parameter = (name: string, value: string, origin: string): Pairs =>
  [...settingsFromParameters([{ name, value, origin }])].map(([key, setting]) => [key, setting.value]);

const PROTECTION = new Map<string, Pairs>([
  ['sign', [['smb.signing', 'required']]],
  ['encrypt', [['smb.encryption', 'required']]],
  ['off', [['smb.signing', 'auto']]],
]);

const SHORT: Record<string, string> = {
  p: 'port',
  W: 'workgroup',
  m: 'max-protocol',
  s: 'configfile',
  t: 'timeout',
  S: 'signing',
  e: 'encrypt',
};

function convert(name: string, value: string, origin: string): Pairs {
  switch (name) {
    case 'port':
      return [['smb.port', Number(value)]];
    case 'timeout':
      return [['smb.timeoutSeconds', Number(value)]];
    case 'configfile':
      return [['smb.confFile', value]];
    case 'workgroup':
      return [['smb.domain', value]];
    case 'realm':
      return parameter('realm', value, origin);
    case 'max-protocol':
      return parameter('client max protocol', value, origin);
    case 'signing':
      return parameter('client signing', value, origin);
    case 'encrypt':
      return [['smb.encryption', 'required']];
    case 'client-protection':
      return PROTECTION.get(value) ?? [];
    case 'option': {
      const [key = '', ...rest] = value.split('=');
      return parameter(key.trim(), rest.join('=').trim(), origin);
    }
    default:
      return [];
  }
}

const shellWords = (text: string) =>
  (text.match(/(?:"[^"]*"|'[^']*'|\\.|\S)+/g) ?? []).map((word) =>
    word.replace(/"([^"]*)"|'([^']*)'|\\(.)/g, '$1$2$3'),
  );

export function settingsFromSmbclientFlags(text: string, origin: string, warn: Warn): Pairs {
  const words = shellWords(text);
  const pairs: Pairs = [];
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const [, flag = word, attached] = /^(--[^=]+|-.)=?(.+)?$/.exec(word) ?? [];
    const value = attached ?? (words[0]?.startsWith('-') ? '' : (words.shift() ?? ''));
    try {
      const found = convert(flag.startsWith('--') ? flag.slice(2) : (SHORT[flag.slice(1)] ?? ''), value, origin);
      // The value stays out of the warning: after -U it is a password.
      if (found.length === 0) warn(`${origin}: smbclient_extra_opts: ${flag} has no equivalent, and is dropped.`);
      pairs.push(...found);
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      warn(error.message);
    }
  }
  return pairs;
}
