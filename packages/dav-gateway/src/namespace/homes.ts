// Where a user's home is. A pattern is split into server, share and folders before it is filled, so that nothing in a
// login can move one of those boundaries.
import { type Account, checkPattern, fill, placeholdersOf } from '../auth/login-name.js';
import type { DavGatewayOptions } from '../options.js';
import { type Location, locationIn, parseAddress, type ServerAddress, shareOn } from '../storage/location.js';

interface HomePattern {
  readonly server: ServerAddress;
  /** The share, then the folders in it. */
  readonly names: readonly string[];
}

const NOT_A_NAME = /[\p{Cc}\\/:*?"<>|]|^[. ]*$/u;

function parsePattern(address: string, port: number): HomePattern {
  // In the URL form, %d followed by a hex digit would be taken for an escape.
  const { server, share = '%u', path } = parseAddress(address.replace(/^smb:/i, ''), port);
  if (server.host.includes('%')) throw new Error('its server must be a fixed name, or a login could choose it');
  const decode = (name: string) => name.replace(/(%[0-9a-cef][0-9a-f])+/gi, decodeURIComponent);
  const names = [share, ...path.split('/').filter(Boolean)].map((name) =>
    /^smb:/i.test(address) ? decode(name) : name,
  );
  if (names.some((name) => NOT_A_NAME.test(name))) throw new Error('it has a part that is no name of a folder');
  return { server, names };
}

function locate(server: ServerAddress, names: readonly (string | undefined)[]): Location | undefined {
  if (names.some((name) => name === undefined || NOT_A_NAME.test(name))) return undefined;
  const [share, ...folders] = names;
  return locationIn(shareOn(server, share as string), folders.join('/'));
}

export class Homes {
  readonly #pattern: HomePattern | undefined;
  readonly #port: number;
  readonly #domains: ReadonlySet<string>;

  constructor({ auth, shares, smb }: DavGatewayOptions) {
    const domains = [...(shares.homeDomains ?? []), smb?.domain, auth?.kerberos?.realm];
    this.#domains = new Set(domains.flatMap((name) => name?.toLowerCase() ?? []));
    this.#port = smb?.port ?? 445;
    if (!shares.home) return;
    try {
      this.#pattern = parsePattern(shares.home, this.#port);
    } catch (error) {
      throw new Error(`shares.home cannot be used: ${(error as Error).message}.`);
    }
    // A standalone server accepts any workgroup or domain, so they alone must not pick the share.
    const names = this.#pattern.names.join('/');
    checkPattern('shares.home', names, 'wud', placeholdersOf(names).length > 0 ? 'u' : '');
    if (this.#domains.size === 0 && placeholdersOf(names).some((letter) => letter !== 'u')) {
      throw new Error('shares.home holds %w or %d, so shares.homeDomains must list what they may be.');
    }
  }

  /** `attribute`, from the directory, beats the pattern. A login that cannot fill the pattern has no home. */
  of({ typed, id }: Account, attribute: string | undefined, warn: (problem: string) => void): Location | undefined {
    if (attribute) {
      try {
        const { server, names } = parsePattern(attribute.trim(), this.#port);
        // Samba expands %U in sambaHomePath.
        const filled = names.map((name) => name.replace(/%u/gi, () => typed.u));
        return locate(server, filled);
      } catch (error) {
        warn(`The home of ${id} in the directory is ignored: ${(error as Error).message}.`);
      }
    }
    if (!this.#pattern) return undefined;
    const known = (name: string | undefined) => (name && this.#domains.has(name.toLowerCase()) ? name : undefined);
    const values = { u: typed.u, w: known(typed.w), d: known(typed.d) };
    const filled = this.#pattern.names.map((name) => fill(name, values));
    return locate(this.#pattern.server, filled);
  }
}
