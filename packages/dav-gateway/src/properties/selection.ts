import type { PropfindRequest } from '../protocol/bodies.js';
import { expandedName, isDav } from '../protocol/xml-reader.js';
import { emptyElement, propstat, response, serialize } from '../protocol/xml-writer.js';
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

  /** One `response` element. */
  render(href: string, entry: Entry, surroundings: Surroundings, dead: DeadProperties | undefined): string {
    const namesOnly = this.#kind === 'propname';
    let found = '';
    let missing = '';
    for (const { property, named } of this.#live) {
      const { tag } = property;
      const value = property.get(entry, surroundings);
      if (value !== undefined) found += value === '' || namesOnly ? `<${tag}/>` : `<${tag}>${value}</${tag}>`;
      else if (named) missing += `<${tag}/>`;
    }
    for (const { key, empty } of this.#dead) {
      const element = dead?.get(key);
      if (!element) missing += empty;
      else if (this.#kind === 'prop') found += serialize(element);
    }
    if (dead && this.#kind !== 'prop') {
      for (const element of dead.values()) found += namesOnly ? emptyElement(element) : serialize(element);
    }
    return response(href, (found || !missing ? propstat(found, OK) : '') + (missing && propstat(missing, NOT_FOUND)));
  }
}
