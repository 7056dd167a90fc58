// Bytes to a tree of namespaced elements. Everything that reads XML comes through here.
import { SaxesParser } from 'saxes';
import { DavError } from '../errors.js';

export const DAV = 'DAV:';
export const MAX_XML_BYTES = 1024 * 1024;
export const MAX_XML_DEPTH = 64;
export const MAX_XML_ELEMENTS = 10_000;

export interface XmlName {
  readonly namespace: string;
  readonly name: string;
}

export interface XmlAttribute extends XmlName {
  readonly prefix: string;
  readonly value: string;
}

export interface XmlElement extends XmlName {
  readonly prefix: string;
  /** Without namespace declarations. */
  readonly attributes: readonly XmlAttribute[];
  /** The namespaces that this element itself declares, by prefix. */
  readonly declarations: Readonly<Record<string, string>>;
  /** The `xml:lang` in scope. */
  readonly language: string | undefined;
  readonly children: (XmlElement | string)[];
}

/** A byte-order mark beats the charset parameter, which beats the declaration (RFC 7303 section 3.2). */
function detectEncoding(bytes: Buffer, charset: string | undefined): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  if (first === 0xef && second === 0xbb) return 'utf-8';
  const declared = /^\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)/.exec(bytes.toString('latin1', 0, 200))?.[1];
  const label = charset ?? declared ?? 'utf-8';
  // .NET declares UTF-16 in strings that it then sends as UTF-8. Real UTF-16 was recognised above.
  return /^utf-?(8|16)/i.test(label) ? 'utf-8' : label;
}

function decode(bytes: Buffer, charset: string | undefined): string {
  const encoding = detectEncoding(bytes, charset);
  try {
    const decoder = new TextDecoder(encoding, { fatal: true });
    // Streaming avoids a shortcut in some Node versions that reads windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch (error) {
    if (error instanceof RangeError) throw new DavError(415, `The XML encoding ${encoding} is not supported.`);
    throw new DavError(400, `The XML is not valid ${encoding}. Declare the encoding that it is in.`);
  }
}

/** The root element, or undefined for a blank document. */
export function parseXml(bytes: Buffer, charset?: string): XmlElement | undefined {
  if (bytes.length === 0) return undefined;
  const text = decode(bytes, charset).trim();
  if (text === '') return undefined;

  const parser = new SaxesParser({ xmlns: true, defaultXMLVersion: '1.0', forceXMLVersion: true });
  const open: XmlElement[] = [];
  let root: XmlElement | undefined;
  let count = 0;
  const addText = (content: string) => {
    const children = open.at(-1)?.children;
    if (!children || content === '') return;
    if (typeof children.at(-1) === 'string') children[children.length - 1] += content;
    else children.push(content);
  };
  parser.on('error', (error) => {
    throw new DavError(400, `The XML is not well-formed: ${error.message.slice(0, 200)}`);
  });
  parser.on('doctype', (doctype) => {
    // RFC 4918 section 16.
    if (/\s(SYSTEM|PUBLIC)\s+["']/.test(doctype)) {
      throw new DavError(403, 'XML with external entities is not accepted.', {
        condition: '<D:no-external-entities/>',
      });
    }
    throw new DavError(400, 'XML with a DOCTYPE is not accepted.');
  });
  parser.on('opentag', (tag) => {
    if (open.length === MAX_XML_DEPTH) throw new DavError(400, `XML is limited to ${MAX_XML_DEPTH} levels.`);
    if (++count > MAX_XML_ELEMENTS) throw new DavError(413, `XML is limited to ${MAX_XML_ELEMENTS} elements.`);
    const parent = open.at(-1);
    const element: XmlElement = {
      namespace: tag.uri,
      name: tag.local,
      prefix: tag.prefix,
      attributes: Object.values(tag.attributes)
        .filter(({ name, prefix }) => name !== 'xmlns' && prefix !== 'xmlns')
        .map(({ uri, local, prefix, value }) => ({ namespace: uri, name: local, prefix, value })),
      declarations: tag.ns,
      language: tag.attributes['xml:lang']?.value ?? parent?.language,
      children: [],
    };
    parent?.children.push(element);
    root ??= element;
    open.push(element);
  });
  parser.on('closetag', () => open.pop());
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.write(text).close();
  return root;
}

export const elementsOf = (parent: XmlElement) => parent.children.filter((child) => typeof child !== 'string');

export const textOf = (parent: XmlElement) => parent.children.filter((child) => typeof child === 'string').join('');

export const isDav = (element: XmlName, name: string) => element.namespace === DAV && element.name === name;

export const davChild = (parent: XmlElement, name: string) => elementsOf(parent).find((child) => isDav(child, name));

/** `{namespace}name`, as a map key. */
export const expandedName = ({ namespace, name }: XmlName) => `{${namespace}}${name}`;
