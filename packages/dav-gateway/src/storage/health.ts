// Tells a server that has gone silent from one that is only slow, for work that can go on without it. Time alone
// cannot: Windows delays its answer to a wrong password, and Samba starts a process to list its shares.
import { DavError } from '../errors.js';
import type { ServerAddress } from './location.js';

const PATIENCE_MS = 500;
const PROBE_MS = 2500;

/** Settles when the server has said anything at all, with true, or has been given up, with false. */
export type Probe = (server: ServerAddress) => Promise<boolean>;

/** Whether `work` settles in time. */
function settlesWithin(ms: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    // The extra turn reads an answer that arrived while the process was busy.
    const timer = setTimeout(() => setImmediate(resolve, false), ms);
    const settled = () => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(settled, settled);
  });
}

export class Health {
  readonly #probe: Probe;
  readonly #probes = new Map<string, Promise<boolean>>();
  readonly #silent = new Set<string>();

  constructor(probe: Probe) {
    this.#probe = probe;
  }

  isSilent({ key }: ServerAddress): boolean {
    return this.#silent.has(key);
  }

  heardFrom({ key }: ServerAddress): void {
    this.#silent.delete(key);
  }

  /** The outcome of `work`, or 504 as soon as its server is found to be silent. The work itself goes on. */
  async unlessSilent<T>(server: ServerAddress, work: Promise<T>): Promise<T> {
    for (let patience = PATIENCE_MS; !this.isSilent(server); patience *= 4) {
      if (await settlesWithin(patience, work)) return work;
      if (!(await settlesWithin(PROBE_MS, Promise.race([work, this.#ask(server)])))) this.#silent.add(server.key);
    }
    if (await settlesWithin(0, work)) return work;
    void this.#ask(server);
    throw new DavError(504, 'The file server does not answer.');
  }

  #ask(server: ServerAddress): Promise<boolean> {
    let probe = this.#probes.get(server.key);
    if (!probe) {
      probe = this.#probe(server).then((answered) => {
        this.#probes.delete(server.key);
        if (answered) this.heardFrom(server);
        return answered;
      });
      this.#probes.set(server.key, probe);
    }
    return probe;
  }
}
