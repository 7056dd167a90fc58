import net from 'node:net';
import { untilAborted } from '../../abort.js';
import { hasCode } from '../../errors.js';
import type { Authenticator, Mechanism } from '../mechanism.js';
import { kerberosError } from './errors.js';
import { Kerberos } from './gss.js';
import type { KerberosSettings } from './options.js';
import { Tickets } from './tickets.js';

const canonical = (host: string) => host.toLowerCase().replace(/\.$/, '');

/** Logs in with Kerberos, and with `fallback`, if there is one, where no ticket can be had. */
export class KerberosAuthenticator implements Authenticator {
  readonly #tickets: Tickets;
  readonly #fallback: Authenticator | undefined;

  constructor(settings: KerberosSettings, fallback: Authenticator | undefined) {
    this.#tickets = new Tickets(settings);
    this.#fallback = fallback;
  }

  /** A domain's name, as in `//corp.example/dfs`, leads to any of its controllers, and a ticket is for just one. */
  async serverFor(host: string, signal: AbortSignal): Promise<string> {
    try {
      const controller = await untilAborted(this.#tickets.controllerOf(canonical(host)), signal);
      return controller && !net.isIP(controller.host) ? controller.host : host;
    } catch (error) {
      this.#fallbackAfter(error);
      return host;
    }
  }

  async begin(host: string, signal: AbortSignal): Promise<Mechanism> {
    try {
      if (net.isIP(host)) {
        throw kerberosError(`Kerberos needs the server's name, and ${host} is an address`, 'HOST_IS_ADDRESS');
      }
      const name = canonical(host);
      const ticket = await untilAborted(this.#tickets.forHost(name), signal);
      return new Kerberos(ticket, () => this.#tickets.forget(name));
    } catch (error) {
      return this.#fallbackAfter(error).begin(host, signal);
    }
  }

  close(): void {
    this.#tickets.close();
  }

  /** A password that a KDC has refused would count twice, and go to the server in a form that is easier to crack. */
  #fallbackAfter(error: unknown): Authenticator {
    if (this.#fallback && hasCode(error, 'EKERBEROS') && !this.#tickets.wasRefused) return this.#fallback;
    throw error;
  }
}
