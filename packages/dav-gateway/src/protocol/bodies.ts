// The request bodies of RFC 4918 section 14. Unknown elements are ignored, as section 17 asks.
import { DavError } from '../errors.js';
import { davChild, elementsOf, expandedName, isDav, type XmlElement, type XmlName } from './xml-reader.js';
import { serialize } from './xml-writer.js';

export const MAX_PROPERTIES = 1000;
export const MAX_PROPERTY_NAME_LENGTH = 1024;
export const MAX_OWNER_LENGTH = 4096;

export interface PropfindRequest {
  readonly kind: 'allprop' | 'propname' | 'prop';
  /** What `prop` lists, or what `include` adds to `allprop`. */
  readonly names: readonly XmlName[];
}

export interface PropertyUpdate {
  readonly action: 'set' | 'remove';
  readonly element: XmlElement;
}

export interface LockRequest {
  readonly scope: 'exclusive' | 'shared';
  /** The `owner` element, as XML, or an empty string. */
  readonly owner: string;
}

function expectRoot(root: XmlElement | undefined, name: string): XmlElement {
  if (!root || !isDav(root, name)) throw new DavError(400, `The body must be a ${name} element in the DAV: namespace.`);
  return root;
}

/** Each name is echoed for every listed file, so a small request could otherwise ask for a huge answer. */
function checkNames(names: readonly XmlName[]): void {
  if (names.length > MAX_PROPERTIES) throw new DavError(413, `A request is limited to ${MAX_PROPERTIES} properties.`);
  if (names.some(({ namespace, name }) => namespace.length + name.length > MAX_PROPERTY_NAME_LENGTH)) {
    throw new DavError(413, `A property's namespace and name are limited to ${MAX_PROPERTY_NAME_LENGTH} characters.`);
  }
}

function namesIn(parent: XmlElement | undefined): XmlName[] {
  const names = parent ? elementsOf(parent) : [];
  checkNames(names);
  return [...new Map(names.map((name) => [expandedName(name), name])).values()];
}

export function parsePropfind(body: XmlElement | undefined): PropfindRequest {
  if (!body) return { kind: 'allprop', names: [] };
  const root = expectRoot(body, 'propfind');
  const [kind, ...others] = (['prop', 'allprop', 'propname'] as const).filter((name) => davChild(root, name));
  if (!kind || others.length > 0)
    throw new DavError(400, 'A propfind needs exactly one of prop, allprop and propname.');
  return { kind, names: kind === 'propname' ? [] : namesIn(davChild(root, kind === 'prop' ? 'prop' : 'include')) };
}

export function parsePropertyUpdate(body: XmlElement | undefined): PropertyUpdate[] {
  const updates: PropertyUpdate[] = [];
  for (const instruction of elementsOf(expectRoot(body, 'propertyupdate'))) {
    const action = (['set', 'remove'] as const).find((name) => isDav(instruction, name));
    if (!action) continue;
    for (const prop of elementsOf(instruction).filter((child) => isDav(child, 'prop'))) {
      for (const element of elementsOf(prop)) updates.push({ action, element });
    }
  }
  if (updates.length === 0) throw new DavError(400, 'The propertyupdate sets and removes nothing.');
  checkNames(updates.map(({ element }) => element));
  return updates;
}

export function parseLockInfo(body: XmlElement): LockRequest {
  const root = expectRoot(body, 'lockinfo');
  const scopeElement = davChild(root, 'lockscope');
  const scope = (['exclusive', 'shared'] as const).find((name) => scopeElement && davChild(scopeElement, name));
  if (!scope) throw new DavError(400, 'A lockinfo needs a lockscope of exclusive or shared.');
  const type = davChild(root, 'locktype');
  if (!type) throw new DavError(400, 'A lockinfo needs a locktype.');
  if (!davChild(type, 'write')) throw new DavError(422, 'Only write locks are supported.');
  const ownerElement = davChild(root, 'owner');
  const owner = ownerElement ? serialize(ownerElement) : '';
  if (owner.length > MAX_OWNER_LENGTH) {
    throw new DavError(413, `A lock's owner is limited to ${MAX_OWNER_LENGTH} characters.`);
  }
  return { scope, owner };
}
