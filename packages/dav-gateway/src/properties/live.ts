// The live properties, as functions of an entry.
import { formatHttpDate, formatIsoDate, isStorableTime, parseHttpDate, parseIsoDate } from '../protocol/dates.js';
import { DAV, expandedName, type XmlName } from '../protocol/xml-reader.js';
import { escapeText, MICROSOFT, type Reason } from '../protocol/xml-writer.js';
import { type Entry, HIDDEN, READONLY } from '../storage/entry.js';
import type { MetadataChanges, Quota } from '../storage/types.js';
import { contentTypeOf } from './content-type.js';

/** What live properties need besides the entry. It is the same for a whole listing. */
export interface Surroundings {
  /** False for a virtual folder. */
  isLockable(entry: Entry): boolean;
  /** The `activelock` elements. */
  locksOn(entry: Entry): string;
  /** A reason if it was asked for and could not be read. */
  readonly quota: Quota | Reason | undefined;
}

export interface LiveProperty extends XmlName {
  /** The element's name with the prefix that a multistatus declares. */
  readonly tag: string;
  /** The content as XML, or undefined if this entry has no such property. */
  get(entry: Entry, surroundings: Surroundings): string | undefined;
  /** What setting it to `text` changes, or undefined if that is no valid value. Absent if it is protected. */
  set?(text: string, attributes: number): MetadataChanges | undefined;
  /** Left out of `allprop`, as RFC 4331 asks. */
  readonly isQuota?: true;
}

type Behaviour = Pick<LiveProperty, 'get' | 'set' | 'isQuota'>;

const dav = (name: string, behaviour: Behaviour): LiveProperty => ({
  namespace: DAV,
  name,
  tag: `D:${name}`,
  ...behaviour,
});
const win32 = (name: string, behaviour: Behaviour): LiveProperty => ({
  namespace: MICROSOFT,
  name,
  tag: `Z:${name}`,
  ...behaviour,
});

const time = (field: 'mtimeMs' | 'atimeMs' | 'birthtimeMs', format = formatHttpDate): Behaviour => ({
  get: (entry) => format(entry[field]),
  set(text) {
    const ms = parseHttpDate(text) ?? parseIsoDate(text);
    if (ms === undefined) return undefined;
    // Windows sends the very start of 1601 for a time that it does not know.
    return isStorableTime(ms) ? { [field]: ms } : {};
  },
});

const flag = (bit: number): Behaviour => ({
  get: ({ attributes }) => (attributes & bit ? '1' : '0'),
  set(text, attributes) {
    if (/^(1|t|true)$/i.test(text)) return { attributes: attributes | bit };
    return /^(0|f|false)$/i.test(text) ? { attributes: attributes & ~bit } : undefined;
  },
});

const quota = (field: keyof Quota): Behaviour => ({
  get: ({ isFolder }, { quota }) => (isFolder && quota && !('status' in quota) ? quota[field].toFixed() : undefined),
  isQuota: true,
});

const SUPPORTED_LOCKS = ['exclusive', 'shared']
  .map(
    (scope) => `<D:lockentry><D:lockscope><D:${scope}/></D:lockscope><D:locktype><D:write/></D:locktype></D:lockentry>`,
  )
  .join('');

export const LOCK_DISCOVERY = dav('lockdiscovery', { get: (entry, surroundings) => surroundings.locksOn(entry) });

export const LIVE_PROPERTIES: readonly LiveProperty[] = [
  dav('resourcetype', { get: ({ isFolder }) => (isFolder ? '<D:collection/>' : '') }),
  dav('displayname', { get: ({ name }) => escapeText(name) }),
  dav('getcontentlength', { get: ({ isFolder, size }) => (isFolder ? undefined : `${size}`) }),
  dav('getcontenttype', { get: ({ isFolder, name }) => (isFolder ? undefined : contentTypeOf(name)) }),
  dav('getetag', { get: ({ etag }) => etag || undefined }),
  dav('getlastmodified', time('mtimeMs')),
  dav('creationdate', time('birthtimeMs', formatIsoDate)),
  LOCK_DISCOVERY,
  // LibreOffice takes this as a promise, so it is empty where LOCK is known to be refused.
  dav('supportedlock', {
    get: (entry, surroundings) =>
      surroundings.isLockable(entry) && (entry.isFolder || !(entry.attributes & READONLY)) ? SUPPORTED_LOCKS : '',
  }),
  dav('ishidden', flag(HIDDEN)),
  dav('isreadonly', flag(READONLY)),
  dav('quota-available-bytes', quota('available')),
  dav('quota-used-bytes', quota('used')),
  win32('Win32CreationTime', time('birthtimeMs')),
  win32('Win32LastAccessTime', time('atimeMs')),
  win32('Win32LastModifiedTime', time('mtimeMs')),
  win32('Win32FileAttributes', {
    get: ({ attributes }) => attributes.toString(16).toUpperCase().padStart(8, '0'),
    set: (text) => (/^[0-9a-f]{1,8}$/i.test(text) ? { attributes: Number.parseInt(text, 16) } : undefined),
  }),
];

const BY_NAME = new Map(LIVE_PROPERTIES.map((property) => [expandedName(property), property]));

export const findLive = (name: XmlName) => BY_NAME.get(expandedName(name));
