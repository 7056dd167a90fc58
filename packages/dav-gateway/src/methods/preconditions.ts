import { DavError } from '../errors.js';
import { type Exchange, resolveUrl } from '../http/exchange.js';
import { covers } from '../locks/lock.js';
import { isStored, type Resource } from '../namespace/resource.js';
import { evaluateConditional, sameEtag } from '../protocol/conditional.js';
import { header, parseLockToken } from '../protocol/headers.js';
import { type IfList, parseIf } from '../protocol/if-header.js';
import type { Entry } from '../storage/entry.js';
import { leaveOut } from '../storage/errors.js';

const failed = () => new DavError(412, "The request's precondition does not hold.");

/** What a request says must be true, and which lock tokens it presents. */
export class Preconditions {
  readonly tokens: ReadonlySet<string>;
  readonly #exchange: Exchange;
  readonly #lists: readonly IfList[];

  constructor(exchange: Exchange) {
    const { headers, request } = exchange;
    const ifHeader = header(headers, 'if');
    const token = request.method === 'UNLOCK' ? undefined : parseLockToken(headers);
    this.#exchange = exchange;
    this.#lists = ifHeader ? parseIf(ifHeader) : [];
    if (!ifHeader && token && !['GET', 'HEAD', 'PROPFIND'].includes(request.method)) {
      // Office sends Lock-Token in place of If.
      const tags = new Set([undefined, header(headers, 'destination')]);
      this.#lists = [...tags].map((tag) => ({ tag, conditions: [{ not: false, kind: 'token', value: token }] }));
    }
    const conditions = this.#lists.flatMap((list) => list.conditions);
    const tokens = conditions.filter(({ kind }) => kind === 'token').map(({ value }) => value);
    this.tokens = new Set(token ? [...tokens, token] : tokens);
  }

  /** Throws 412 unless all hold for `current`, the fresh state of the request's own resource. */
  async check(current: Entry | undefined): Promise<'proceed' | 'not-modified'> {
    const { request, headers } = this.#exchange;
    const outcome = evaluateConditional(request.method, headers, current);
    if (outcome === 'failed') throw failed();
    if (this.#lists.length === 0) return outcome;
    for (const list of this.#lists) if (await this.#holds(list, current)) return outcome;
    throw failed();
  }

  /** A resource that is not mapped, or that the user cannot see, has no state (RFC 4918 section 10.4.4). */
  async #holds({ tag, conditions }: IfList, current: Entry | undefined): Promise<boolean> {
    const { gateway, storage, resource: own } = this.#exchange;
    const resource: Resource | undefined =
      tag === undefined ? own : await resolveUrl(this.#exchange, tag).catch(leaveOut);
    const location = resource && isStored(resource) ? resource.location : undefined;
    const isOwn = isStored(own) && own.location.path === location?.path && own.location.key === location.key;
    for (const { not, kind, value } of conditions) {
      let matches = false;
      if (location && kind === 'token') {
        const locks = await gateway.locks.store.find(location.key);
        matches = locks.some((lock) => lock.token === value && covers(lock, location.key));
      } else if (location) {
        const entry = isOwn ? current : await storage.stat(location).catch(leaveOut);
        matches = entry !== undefined && sameEtag(value, entry.etag);
      }
      if (matches === not) return false;
    }
    return true;
  }
}
