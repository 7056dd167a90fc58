import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { DavError } from '../../src/errors.js';
import { elementsOf, parseXml, textOf } from '../../src/protocol/xml-reader.js';
import { escapeText, serialize } from '../../src/protocol/xml-writer.js';

const parse = (text) => parseXml(Buffer.from(text));

const isXmlCharacter = (c) => '\t\n\r'.includes(c) || (c >= ' ' && c !== '\ufffe' && c !== '\uffff');
const text = fc.string({
  unit: fc
    .oneof(fc.constantFrom(...'<>&"\' \t\r\n0]'), fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }))
    .filter(isXmlCharacter),
});
const references = (value) => [...value].map((c) => `&#${c.codePointAt(0)};`).join('');
const namespace = fc.constantFrom('DAV:', 'urn:a', 'http://b/?x&y');
const { element } = fc.letrec((tie) => ({
  element: fc.record({
    prefix: fc.constantFrom('', 'D', 'p'),
    // Without one, the element uses what is in scope.
    declares: fc.option(namespace),
    name: fc.constantFrom('a', 'constructor', '__proto__', 'ü-1'),
    attribute: fc.option(text),
    text,
    children: fc.oneof({ maxDepth: 3 }, fc.constant([]), fc.array(tie('element'), { maxLength: 3 })),
  }),
}));

function write({ prefix, declares, name, attribute, text, children }) {
  const tag = prefix ? `${prefix}:${name}` : name;
  const declaration = declares ? ` xmlns${prefix && ':'}${prefix}="${references(declares)}"` : '';
  const attributes = attribute === null ? '' : ` q:at="${references(attribute)}"`;
  return `<${tag}${declaration}${attributes}>${references(text)}${children.map(write).join('')}</${tag}>`;
}

function meaning({ prefix, declares, name, attribute, text, children }, outer) {
  const scope = declares ? { ...outer, [prefix]: declares } : outer;
  const attributes = attribute === null ? [] : [['urn:q', 'at', attribute]];
  return [scope[prefix], prefix, name, attributes, text, children.map((child) => meaning(child, scope))];
}

const summary = (parsed) => [
  parsed.namespace,
  parsed.prefix,
  parsed.name,
  parsed.attributes.map(({ namespace, name, value }) => [namespace, name, value]),
  textOf(parsed),
  elementsOf(parsed).map(summary),
];

test('an element keeps its meaning when it is read, and when it is written into other surroundings', () => {
  fc.assert(
    fc.property(element, (model) => {
      const expected = meaning(model, { '': '', D: 'urn:outer-d', p: 'urn:outer-p' });
      const [read] = elementsOf(
        parse(`<r xmlns:D="urn:outer-d" xmlns:p="urn:outer-p" xmlns:q="urn:q">${write(model)}</r>`),
      );
      expect(summary(read)).toEqual(expected);
      expect(summary(elementsOf(parse(`<D:r xmlns:D="DAV:">${serialize(read)}</D:r>`))[0])).toEqual(expected);
    }),
  );
});

test('a damaged document is refused with 4xx, or is still well-formed', () => {
  fc.assert(
    fc.property(element, fc.nat(), fc.nat(255), (model, at, byte) => {
      const bytes = Buffer.from(`<r xmlns:D="d" xmlns:p="p" xmlns:q="q">${write(model)}</r>`);
      bytes[at % bytes.length] = byte;
      let read: ReturnType<typeof parseXml>;
      try {
        read = parseXml(bytes);
      } catch (error) {
        return error instanceof DavError && error.status === 400;
      }
      expect(summary(parse(serialize(read)))).toEqual(summary(read));
    }),
    { numRuns: 300 },
  );
});

test('any string is safe as text', () => {
  const unit = fc.nat(0xffff).map((code) => String.fromCharCode(code % 3 ? code % 64 : code));
  fc.assert(
    fc.property(fc.string({ unit }), (value) => textOf(parse(`<a>${escapeText(value)}</a>`)).length === value.length),
  );
});

test('values stay as they were written, and take their language along', () => {
  const [a] = elementsOf(parse('<r xml:lang="de"><a> 00000020 <![CDATA[<&]]>&#x1F600;</a></r>'));
  expect(serialize(a)).toBe('<a xml:lang="de"> 00000020 &lt;&amp;😀</a>');
});

describe('encodings', () => {
  const document = (encoding) => `<?xml version="1.0" encoding="${encoding}"?>\r\n<a>é€</a>\r\n`;
  const legacy = (xml) => Buffer.from(xml.replace('€', '\x80'), 'latin1');
  test.each([
    ['UTF-8 with a mark', Buffer.from(`\ufeff${document('utf-8')}`)],
    ['UTF-16LE with a mark', Buffer.from(`\ufeff${document('utf-16')}`, 'utf16le')],
    ['UTF-16BE with a mark', Buffer.from(`\ufeff${document('utf-16')}`, 'utf16le').swap16()],
    ['UTF-16LE without one', Buffer.from(document('utf-16'), 'utf16le')],
    ['UTF-16BE without one', Buffer.from(document('utf-16'), 'utf16le').swap16()],
    ['UTF-8 that claims to be UTF-16', Buffer.from(document('utf-16'))],
    ['a declared code page', legacy(document('windows-1252'))],
    ['a code page in Content-Type', legacy('<a>é€</a>'), 'windows-1252'],
    ['blank lines before the declaration', Buffer.from(`\n\n${document('utf-8')}`)],
  ])('%s', (_name, bytes, charset = undefined) => expect(textOf(parseXml(bytes, charset))).toBe('é€'));

  test('one that is not declared, or not known, is not guessed', () => {
    expect(() => parseXml(legacy('<a>é</a>'))).toThrow(/not valid utf-8/);
    expect(() => parse(document('klingon'))).toThrow(/klingon is not supported/);
  });
});

test.each([
  '<a></b>',
  '<p:a/>',
  '<a xmlns:p=""/>',
  '<a/><b/>',
  '<a>&x;</a>',
  '<a>',
  '<?xml version="1.1"?><a>&#1;</a>',
])('%s is refused', (xml) => expect(() => parse(xml)).toThrow(/not well-formed/));
