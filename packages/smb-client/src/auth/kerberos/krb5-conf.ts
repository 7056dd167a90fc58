// The settings of a krb5.conf that a client needs, in the syntax that MIT Kerberos and Heimdal share.
import { readdir, readFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { ETYPES, type Etype } from '../../crypto/aes-cts.js';
import { sameName } from './asn1.js';
import { kerberosError } from './errors.js';

const MAX_INCLUDE_DEPTH = 5;

const ETYPE_NAMES: Record<Etype, RegExp> = {
  18: /^(default|aes|aes-sha1|aes256-cts(-hmac-sha1-96)?|aes256-sha1)$/i,
  17: /^(default|aes|aes-sha1|aes128-cts(-hmac-sha1-96)?|aes128-sha1)$/i,
};

/** A value, and the section and groups that it stands in, such as `['realms', 'CORP.EXAMPLE', 'kdc']`. */
interface Relation {
  path: string[];
  value: string;
}

function decodeText(data: Buffer): string {
  const utf16 = data[0] === 0xff && data[1] === 0xfe;
  return new TextDecoder(utf16 ? 'utf-16le' : 'utf-8').decode(data);
}

const unquote = (value: string) => /^"(.*)"/.exec(value)?.[1] ?? value.replace(/\s[#;].*/, '').trim();

function unreadable(path: string, cause: NodeJS.ErrnoException): never {
  throw kerberosError(`the Kerberos configuration ${path} cannot be read: ${cause.code}`, undefined, cause);
}

async function included(directive: string, path: string): Promise<string[]> {
  if (directive === 'include') return [path];
  const names = await readdir(path).catch((error) => (error.code === 'ENOENT' ? [] : unreadable(path, error)));
  const wanted = names.filter((name) => /^([\w-]+|[^.].*\.conf)$/.test(name));
  return wanted.sort().map((name) => join(path, name));
}

async function readRelations(file: string, optional: boolean, depth = 0): Promise<Relation[]> {
  if (depth > MAX_INCLUDE_DEPTH) throw kerberosError(`the Kerberos configuration ${file} includes itself`);
  const data = await readFile(file).catch((error) =>
    optional && error.code === 'ENOENT' ? Buffer.alloc(0) : unreadable(file, error),
  );
  const relations: Relation[] = [];
  let path: string[] = [];
  // A group's opening brace may stand on the next line.
  const lines = decodeText(data)
    .replace(/=\s*\{/g, '= {')
    .split(/[\r\n]+/);
  for (const line of lines.map((each) => each.trim())) {
    const [, directive, target = ''] = /^(include|includedir)\s+([^=\s].*)$/.exec(line) ?? [];
    const [, section] = /^\[([^\]]*)\]/.exec(line) ?? [];
    const [, name, value = ''] = /^([^#;=\s*]+)\*?\s*=\s*(.*)$/.exec(line) ?? [];
    if (directive) {
      for (const each of await included(directive, target)) {
        relations.push(...(await readRelations(each, true, depth + 1)));
      }
    } else if (section !== undefined) path = [section.trim()];
    else if (line.startsWith('}') && path.length > 1) path = path.slice(0, -1);
    else if (name && value.startsWith('{')) path = [...path, name];
    else if (name && value) relations.push({ path: [...path, name], value: unquote(value) });
  }
  return relations;
}

export class Krb5Conf {
  readonly #relations: Relation[];

  private constructor(relations: Relation[]) {
    this.#relations = relations;
  }

  /** Reads `file`, or else the system's files where they exist. With `false` it reads nothing. */
  static async load(file: string | false | undefined): Promise<Krb5Conf> {
    if (file !== undefined) return new Krb5Conf(file === false ? [] : await readRelations(file, false));
    const files = (process.env.KRB5_CONFIG || '/etc/krb5.conf').split(delimiter);
    return new Krb5Conf((await Promise.all(files.map((each) => readRelations(each, true)))).flat());
  }

  get defaultRealm(): string | undefined {
    return this.#values('libdefaults', 'default_realm')[0];
  }

  get defaultCache(): string | undefined {
    return this.#values('libdefaults', 'default_ccache_name')[0];
  }

  get allowsDns(): boolean {
    return !/^(n|no|false|nil|0|off)$/i.test(this.#values('libdefaults', 'dns_lookup_kdc')[0] ?? '');
  }

  get etypes(): Etype[] {
    const words = (this.#values('libdefaults', 'permitted_enctypes')[0] ?? 'default').split(/[\s,]+/);
    const etypes = ETYPES.filter((etype) => {
      const last = words.findLast((word) => ETYPE_NAMES[etype].test(word.replace(/^[+-]/, '')));
      return last !== undefined && !last.startsWith('-');
    });
    if (etypes.length === 0) throw kerberosError('permitted_enctypes in krb5.conf allows neither AES-256 nor AES-128');
    return etypes;
  }

  /** In milliseconds, from `36000`, `10:00[:00]` or `1d 2h 3m 4s`. */
  get ticketLifetime(): number | undefined {
    const [value] = this.#values('libdefaults', 'ticket_lifetime');
    if (value === undefined) return undefined;
    const spelled = value.replace(/^(\d+):(\d+)(?::|$)/, '$1h$2m');
    const units: Record<string, number> = { d: 86_400, h: 3600, m: 60 };
    let seconds = 0;
    for (const [, count, unit = ''] of spelled.matchAll(/(\d+)\s*([a-z]?)/gi)) {
      seconds += Number(count) * (units[unit.toLowerCase()] ?? 1);
    }
    return seconds * 1000 || undefined;
  }

  kdcs(realm: string): string[] {
    return this.#values('realms', realm, 'kdc');
  }

  /** The realm that [domain_realm] gives a host: by its own name, or else by the nearest domain. */
  realmOf(host: string): string | undefined {
    const labels = host.split('.');
    const domains = labels.slice(1).map((_, i) => labels.slice(i + 1).join('.'));
    const names = [host, ...domains.flatMap((domain) => [`.${domain}`, domain])];
    return names.flatMap((name) => this.#values('domain_realm', name))[0];
  }

  #values(...wanted: string[]): string[] {
    return this.#relations
      .filter(({ path }) => path.length === wanted.length && path.every((part, i) => sameName(part, wanted[i] ?? '')))
      .map(({ value }) => value);
  }
}
