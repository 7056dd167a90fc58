// What the gateway's tests share: one Samba and one gateway per file, and short ways to speak WebDAV.
import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { connect } from '@smbdav/smb-client';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished } from 'vitest';
import { startGateway } from '../../../test/fixtures/gateway.js';
import { startSamba } from '../../../test/fixtures/samba.js';
import { davChild, elementsOf, parseXml, textOf } from '../src/protocol/xml-reader.js';

const NAMESPACES = 'xmlns:D="DAV:" xmlns:Z="urn:schemas-microsoft-com:" xmlns:x="urn:example"';

export const propfindBody = (properties) => `<D:propfind ${NAMESPACES}><D:prop>${properties}</D:prop></D:propfind>`;
export const updateBody = (instructions) => `<D:propertyupdate ${NAMESPACES}>${instructions}</D:propertyupdate>`;
export const set = (properties) => `<D:set><D:prop>${properties}</D:prop></D:set>`;
export const unset = (properties) => `<D:remove><D:prop>${properties}</D:prop></D:remove>`;
export const lockBody = (scope = 'exclusive', owner = 'tester') =>
  `<D:lockinfo ${NAMESPACES}><D:lockscope><D:${scope}/></D:lockscope><D:locktype><D:write/></D:locktype>` +
  `<D:owner>${owner}</D:owner></D:lockinfo>`;

const statusOf = (parent) => davChild(parent, 'status') && Number(textOf(davChild(parent, 'status')).split(' ')[1]);

/** A 207 as `{ [href]: { status, values, statuses, elements } }`. The last three go by a property's local name. */
export function multistatus(response) {
  expect(response.status, response.text).toBe(207);
  const entries = elementsOf(parseXml(response.body)).map((member) => {
    const result = { status: statusOf(member), values: {}, statuses: {}, elements: {} };
    for (const propstat of elementsOf(member).filter(({ name }) => name === 'propstat')) {
      for (const property of elementsOf(davChild(propstat, 'prop'))) {
        result.statuses[property.name] = statusOf(propstat);
        result.elements[property.name] = property;
        if (statusOf(propstat) === 200) result.values[property.name] = textOf(property);
      }
    }
    return [textOf(davChild(member, 'href')), result];
  });
  return Object.fromEntries(entries);
}

/** Adds WebDAV's verbs to a client from the gateway fixture. */
export function withVerbs(client) {
  const { request } = client;
  const send = (method, path, headers, { headers: more, ...options } = {}) =>
    request(method, path, { ...options, headers: { ...headers, ...more } });
  const only = (response) => Object.values(multistatus(response))[0];
  return {
    ...client,
    status: async (method, path, options) => (await request(method, path, options)).status,
    get: (path, headers, options) => send('GET', path, headers, options),
    put: (path, body, headers, options) => send('PUT', path, headers, { ...options, body }),
    copy: (path, destination, headers, options) => send('COPY', path, { destination, ...headers }, options),
    move: (path, destination, headers, options) => send('MOVE', path, { destination, ...headers }, options),
    list: async (path, options) => multistatus(await send('PROPFIND', path, { depth: '1' }, options)),
    properties: async (path, names, options) =>
      only(await send('PROPFIND', path, { depth: '0' }, { ...options, body: names && propfindBody(names) })),
    patch: async (path, instructions, options) =>
      only(await send('PROPPATCH', path, {}, { ...options, body: updateBody(instructions) })).statuses,
    /** Gives the response with `token`, and with `if`: the headers that present the lock. */
    async lock(path, { scope, ...options } = {}) {
      const response = await send('LOCK', path, {}, { ...options, body: lockBody(scope) });
      const token = response.headers['lock-token']?.slice(1, -1);
      return { ...response, token, if: { if: `(<${token}>)` } };
    },
    unlock: (path, { token }, options) => send('UNLOCK', path, { 'lock-token': `<${token}>` }, options),
  };
}

/** Starts Samba and a gateway for all its shares. Each test gets the empty folder `site.folder` in every share. */
export function useSite({ samba: sambaOptions = {}, gateway: gatewayOptions = {} } = {}) {
  const shares = Object.keys(sambaOptions.shares ?? { data: {} });
  // Tests change the server's disk and look at once, which the cache may hide for a second.
  const optionsWith = (more) => ({
    shares: { root: shares.map(site.samba.unc) },
    cache: { enabled: false },
    ...gatewayOptions,
    ...more,
  });
  let count = 0;
  const site = {
    samba: undefined,
    dav: undefined,
    folder: '',
    url: (name = '', share = 'data') => `/${share}/${site.folder}/${name}`,
    disk: (name = '', share = 'data') => site.samba.path(share, site.folder, name),
    read: (name, share) => readFile(site.disk(name, share), 'utf8'),
    names: async (name, share) => (await readdir(site.disk(name, share), { recursive: true })).sort(),
    /** Puts `{ name: content }` on the server's disk. A name that ends in a slash is a folder. */
    async write(files, share) {
      for (const [name, content] of Object.entries(files)) {
        const path = site.disk(name, share);
        await mkdir(name.endsWith('/') ? path : dirname(path), { recursive: true });
        if (!name.endsWith('/')) await writeFile(path, content);
      }
    },
    /** Another gateway, which stops when the test ends. */
    async gateway(options, settings) {
      const gateway = withVerbs(await startGateway(optionsWith(options), settings));
      onTestFinished(() => gateway.stop());
      return gateway;
    },
    /** An SMB client of its own, as someone on the LAN has, until the test ends. Paths start with `site.folder`. */
    async smb(share = 'data', user = 'bob') {
      const connection = await connect(site.samba.url(share), site.samba.login(user));
      onTestFinished(() => connection.close());
      return connection;
    },
  };
  beforeAll(async () => {
    site.samba = await startSamba(sambaOptions);
    site.dav = withVerbs(
      await startGateway(optionsWith(), {
        users: site.samba.users,
        fastify: { logger: process.env.TEST_LOG ? { level: process.env.TEST_LOG } : false },
      }),
    );
  });
  beforeEach(async () => {
    site.folder = `test${++count}`;
    for (const share of shares) await mkdir(site.disk('', share), { recursive: true });
  });
  afterAll(async () => {
    await site.dav?.stop();
    await site.samba?.stop();
  });
  return site;
}
