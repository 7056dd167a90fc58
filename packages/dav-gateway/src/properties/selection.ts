import type { PropfindRequest } from '../protocol/bodies.js';
import { expandedName, isDav } from '../protocol/xml-reader.js';
import { emptyElement, propstat, type Reason, response, serialize } from '../protocol/xml-writer.js';
import type { Entry } from '../storage/entry.js';
import type { DeadProperties } from './dead.js';
import { findLive, LIVE_PROPERTIES, type LiveProperty, LOCK_DISCOVERY, type Surroundings } from './live.js';

const OK = { status: 200 };
const NOT_FOUND = { status: 404 };

/** What a PROPFIND asks for, worked out once and then applied to each entry. */
export class Selection {
  /** Equal for selections that render alike. */
  readonly key: string;
  readonly needsDead: boolean;
  readonly needsLocks: boolean;
  readonly needsQuota: boolean;
  readonly #kind: PropfindRequest['kind'];
  /** A property that was asked for by name is reported when it is missing. */
  readonly #live: readonly { property: LiveProperty; named: boolean }[];
  readonly #dead: readonly { key: string; empty: string }[];

  constructor({ kind, names }: PropfindRequest) {
    const named = names.map(findLive).filter((property) => property !== undefined);
    const implied = LIVE_PROPERTIES.filter(
      (property) => kind === 'propname' || (kind === 'allprop' && !property.isQuota),
    );
    this.#kind = kind;
    this.#live = [...new Set([...implied, ...named])].map((property) => ({
      property,
      named: named.includes(property),
    }));
    this.#dead = names
      .filter((name) => !findLive(name))
      .map((name) => ({ key: expandedName(name), empty: emptyElement(name) }));
    this.key = JSON.stringify([kind, ...names.map(expandedName)]);
    this.needsDead = kind !== 'prop' || this.#dead.length > 0;
    this.needsLocks = kind === 'allprop' || named.includes(LOCK_DISCOVERY);
    // Finder alone asks for `quotaused`, and since macOS 15.4 an answer stalls its mount for 90 seconds.
    this.needsQuota =
      this.#live.some(({ property }) => property.isQuota) && !names.some((name) => isDav(name, 'quotaused'));
  }

  /** One `response` element. A property that could not be read is not reported as missing (RFC 4918 section 9.1). */
  render(href: string, entry: Entry, surroundings: Surroundings, stored: DeadProperties | Reason | undefined): string {
    const namesOnly = this.#kind === 'propname';
    const { quota } = surroundings;
    const dead = stored instanceof Map ? stored : undefined;
    let found = '';
    let missing = '';
    let failed = '';
    for (const { property, named } of this.#live) {
      const { tag } = property;
      const value = property.get(entry, surroundings);
      if (value !== undefined) found += value === '' || namesOnly ? `<${tag}/>` : `<${tag}>${value}</${tag}>`;
      else if (!named) continue;
      else if (property.isQuota && entry.isFolder && quota && 'status' in quota) failed += propstat(`<${tag}/>`, quota);
      else missing += `<${tag}/>`;
    }
    let absent = '';
    for (const { key, empty } of this.#dead) {
      const element = dead?.get(key);
      if (!element) absent += empty;
      else if (this.#kind === 'prop') found += serialize(element);
    }
    if (absent && stored && 'status' in stored) failed += propstat(absent, stored);
    else missing += absent;
    if (dead && this.#kind !== 'prop') {
      for (const element of dead.values()) found += namesOnly ? emptyElement(element) : serialize(element);
    }
    const others = (missing && propstat(missing, NOT_FOUND)) + failed;
    return response(href, (found || !others ? propstat(found, OK) : '') + others);
  }
}
