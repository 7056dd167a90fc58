// Responses are written as strings. They bind `D` to DAV: and never declare a default namespace.
import { STATUS_CODES } from 'node:http';
import { DAV, type XmlElement, type XmlName } from './xml-reader.js';

export const XML_TYPE = 'application/xml; charset=utf-8';
export const XML_DECLARATION = '<?xml version="1.0" encoding="utf-8"?>\n';
export const MICROSOFT = 'urn:schemas-microsoft-com:';
export const MULTISTATUS_START = `${XML_DECLARATION}<D:multistatus xmlns:D="DAV:" xmlns:Z="${MICROSOFT}">`;
export const MULTISTATUS_END = '</D:multistatus>\n';

const XML_NAMESPACE = 'http://www.w3.org/XML/1998/namespace';
const ESCAPES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  '\t': '&#9;',
  '\n': '&#10;',
  '\r': '&#13;',
};
const UNSAFE_IN_TEXT = /[&<>]|[^\t\n -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;
const UNSAFE_IN_ATTRIBUTE = /[&<>"]|[^ -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

/** A character that XML cannot carry at all becomes U+FFFD. */
const escapeCharacter = (character: string) => ESCAPES[character] ?? '\ufffd';

export const escapeText = (text: string) => text.replace(UNSAFE_IN_TEXT, escapeCharacter);
const escapeAttribute = (text: string) => text.replace(UNSAFE_IN_ATTRIBUTE, escapeCharacter);

const qualify = ({ prefix, name }: { prefix: string; name: string }) => (prefix ? `${prefix}:${name}` : name);

function write(element: XmlElement, outer: ReadonlyMap<string, string>, language: string | undefined): string {
  const scope = new Map(outer);
  let xml = `<${qualify(element)}`;
  const declare = (prefix: string, namespace: string) => {
    if (prefix === 'xml' || scope.get(prefix) === namespace) return;
    scope.set(prefix, namespace);
    xml += ` xmlns${prefix && ':'}${prefix}="${escapeAttribute(namespace)}"`;
  };
  declare(element.prefix, element.namespace);
  for (const [prefix, namespace] of Object.entries(element.declarations)) declare(prefix, namespace);
  for (const attribute of element.attributes) {
    if (attribute.prefix) declare(attribute.prefix, attribute.namespace);
    if (qualify(attribute) !== 'xml:lang') xml += ` ${qualify(attribute)}="${escapeAttribute(attribute.value)}"`;
  }
  if (element.language !== language) xml += ` xml:lang="${escapeAttribute(element.language ?? '')}"`;
  if (element.children.length === 0) return `${xml}/>`;
  xml += '>';
  for (const child of element.children) {
    xml += typeof child === 'string' ? escapeText(child) : write(child, scope, element.language);
  }
  return `${xml}</${qualify(element)}>`;
}

/** An element that stands alone: it keeps its prefixes and carries its namespaces and language (RFC 4918 section 4.3). */
export const serialize = (element: XmlElement) => write(element, new Map([['', '']]), undefined);

export function emptyElement({ namespace, name }: XmlName): string {
  if (namespace === DAV) return `<D:${name}/>`;
  if (namespace === XML_NAMESPACE) return `<xml:${name}/>`;
  return namespace === '' ? `<${name}/>` : `<P:${name} xmlns:P="${escapeAttribute(namespace)}"/>`;
}

const statusElement = (status: number) => `<D:status>HTTP/1.1 ${status} ${STATUS_CODES[status]}</D:status>`;

/** Why a resource or a property failed. */
export interface Reason {
  readonly status: number;
  readonly message?: string;
  readonly condition?: string | undefined;
}

function explain({ status, condition, message }: Reason): string {
  const error = condition ? `<D:error>${condition}</D:error>` : '';
  const description = message ? `<D:responsedescription>${escapeText(message)}</D:responsedescription>` : '';
  return statusElement(status) + error + description;
}

export const propstat = (properties: string, reason: Reason) =>
  `<D:propstat><D:prop>${properties}</D:prop>${explain(reason)}</D:propstat>`;

export const response = (href: string, content: string) =>
  `<D:response><D:href>${href}</D:href>${content}</D:response>`;

export const failedResponse = (href: string, reason: Reason) => response(href, explain(reason));

export const errorDocument = (condition: string) =>
  `${XML_DECLARATION}<D:error xmlns:D="DAV:">${condition}</D:error>\n`;
