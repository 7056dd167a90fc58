// A KDC for what one Samba controller can't show: other realms, and other ways to make a key from a password.
// Its tickets are just their session keys, which no file server would take.
import { once } from 'node:events';
import net from 'node:net';
import { onTestFinished } from 'vitest';
import { application, encode, unwrap } from '../../src/auth/der.js';
import * as asn1 from '../../src/auth/kerberos/asn1.js';
import { decrypt, randomKey, stringToKey } from '../../src/crypto/aes-cts.js';

const { Fields, encrypted, encryptionKey, integer, list, octets, principalName, record, text, time } = asn1;

export const principal = (name) => ({ type: 1, parts: name.split('@')[0].split('/'), realm: name.split('@')[1] });

export const krbError = (code, fields = {}) =>
  encode(application(30), record({ 0: integer(5), 1: integer(30), 4: time(Date.now()), 6: integer(code), ...fields }));

export function recipeList(salt, iterations) {
  const parameters = Buffer.alloc(4);
  parameters.writeUInt32BE(iterations);
  const info = list([record({ 0: integer(23) }), record({ 0: integer(18), 1: text(salt), 2: octets(parameters) })]);
  return list([record({ 1: integer(19), 2: octets(info) })]);
}

export const replyPart = (key, nonce, server) =>
  encode(
    application(26),
    record({
      0: encryptionKey(key),
      2: integer(nonce),
      5: time(Date.now()),
      7: time(Date.now() + 3_600_000),
      9: text(server.realm),
      10: principalName(server),
    }),
  );

export const reply = (type, client, ticket, sealed) =>
  encode(application(type), record({ 3: text(client.realm), 4: principalName(client), 5: ticket, 6: sealed }));

/**
 * Serves any realm, for the one user `client`. `moved` maps a realm to the one that AS requests are sent on to, and
 * `refers` does that for services. `log` has the service of each request. `overrule` gets each request's number, and
 * may give another answer.
 */
export async function scriptedKdc(script) {
  const { client, password, salt = 'salt', iterations = 4096, moved = {}, refers = {}, overrule } = script;
  const log = [];
  async function answer(data) {
    const type = data[0] & 0x1f;
    const request = new Fields(unwrap(data, application(type)));
    const body = request.record(4);
    const wanted = body.principal(2, 3);
    const padata = (kind) =>
      Fields.list(request.raw(3))
        .find((entry) => entry.integer(1) === kind)
        ?.octets(2);
    const grant = (server, replyKey, usage) => {
      const key = randomKey(18);
      const sealed = encrypted(replyKey, usage, replyPart(key, body.integer(7), server));
      return reply(type + 1, principal(client), octets(key.bytes), sealed);
    };
    log.push(asn1.nameOf(wanted));
    const other = overrule?.(log.length);
    if (other) return other;
    if (type === 12) {
      const bytes = new Fields(unwrap(padata(1), application(14))).octets(3);
      const next = wanted.parts[0] !== 'krbtgt' && refers[wanted.realm];
      return grant(next ? principal(`krbtgt/${next}@${wanted.realm}`) : wanted, { etype: 18, bytes }, 8);
    }
    if (moved[wanted.realm]) return krbError(68, { 7: text(moved[wanted.realm]) });
    if (!padata(2)) return krbError(25, { 12: octets(recipeList(salt, iterations)) });
    const key = await stringToKey(18, password, Buffer.from(salt), iterations);
    return decrypt(key, 1, new Fields(padata(2)).octets(2)) ? grant(wanted, key, 3) : krbError(24);
  }

  const server = net.createServer({ noDelay: true }, async (socket) => {
    const [request] = await once(socket, 'data');
    const message = await answer(request.subarray(4));
    const length = Buffer.alloc(4);
    length.writeUInt32BE(message.length);
    socket.write(length.subarray(0, 2), () => socket.end(Buffer.concat([length.subarray(2), message])));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close());
  return { log, kdc: `127.0.0.1:${server.address().port}` };
}
