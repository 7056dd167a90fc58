// Dead properties are stored with their file as one XML document: <properties version="1">...</properties>.
// Anyone who may write the file over SMB can change it, so it is parsed like any other input.
import { elementsOf, expandedName, parseXml, type XmlElement } from '../protocol/xml-reader.js';
import { type Reason, serialize } from '../protocol/xml-writer.js';
import { findLive } from './live.js';

const VERSION = '1';

/** NTFS allows 64 KiB for all of a file's extended attributes. Other file systems allow less. */
export const MAX_STORED_BYTES = 60_000;

export const UNREADABLE: Reason = {
  status: 409,
  message: 'The stored properties are damaged, or from a newer smbdav.',
};

/** By expanded name. */
export type DeadProperties = Map<string, XmlElement>;

/** Undefined if they are damaged or of a newer version. */
export function decodeProperties(stored: Buffer | undefined): DeadProperties | undefined {
  if (!stored?.length) return new Map();
  try {
    const root = parseXml(stored);
    const version = root?.attributes.find(({ name }) => name === 'version')?.value;
    if (root?.name !== 'properties' || version !== VERSION) return undefined;
    return new Map(
      elementsOf(root)
        .filter((element) => !findLive(element))
        .map((element) => [expandedName(element), element]),
    );
  } catch {
    return undefined;
  }
}

export function encodeProperties(properties: DeadProperties): Buffer | undefined {
  if (properties.size === 0) return undefined;
  return Buffer.from(
    `<properties version="${VERSION}">${[...properties.values()].map(serialize).join('')}</properties>`,
  );
}
