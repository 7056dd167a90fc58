// What Windows, Azure Files and NetApp are reported to do, replayed by rewriting Samba's messages.
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs/promises';
import { describe, expect, test } from 'vitest';
import { decodeAll, decodeAt } from '../src/auth/der.js';
import { computeResponses, hashPassword } from '../src/auth/ntlm.js';
import { deriveKeys } from '../src/crypto/keys.js';
import { rc4 } from '../src/crypto/rc4.js';
import { Signer } from '../src/crypto/signer.js';
import {
  codeOf,
  commandOf,
  each,
  expectNoOpenFiles,
  expectSameBytes,
  failed,
  failure,
  MiB,
  open,
  ownProxy,
  proxied,
  sharedSamba,
  statusOf,
  symlinkError,
} from './support.js';

const samba = sharedSamba();
const utf16 = (text) => Buffer.from(text, 'utf16le');
const content = randomBytes(3 * MiB + 1);
const NOT_SUPPORTED = 0xc00000bb;

/** A field of the NTLM message in a SESSION_SETUP. */
function ntlmField(message, at) {
  const ntlm = message.subarray(message.indexOf('NTLMSSP'));
  return ntlm.subarray(ntlm.readUInt32LE(at + 4)).subarray(0, ntlm.readUInt16LE(at));
}

/** Records both sides of a login in full. */
function loginRecorder() {
  const seen = [];
  const record = each('SESSION_SETUP', (message) => void seen.push(Buffer.from(message)));
  return { seen, onRequest: record, onResponse: record };
}

/** Makes the next frame fail on the server without effect, and answers it with this status. */
function turnAway(proxy, status) {
  proxy.onRequest = (messages) => {
    for (const message of messages) message.writeUInt32LE(0xdead, 36);
    proxy.onRequest = undefined;
    proxy.onResponse = (replies) => {
      proxy.onResponse = undefined;
      return replies.map((reply) => failed(reply, status));
    };
  };
}

describe('Windows', () => {
  test("gets both MICs, its own target info, cifs/host, and the host's name in tree paths", async () => {
    const { seen, ...hooks } = loginRecorder();
    const proxy = await ownProxy(samba, hooks);
    await open(`//files.example:${proxy.port}/data`, { ...samba.login(), address: '127.0.0.1' });
    const [, challenge, authenticate] = seen;
    const response = ntlmField(authenticate, 20);
    expect(response.includes(ntlmField(challenge, 40).subarray(0, -4))).toBe(true);
    expect(response.includes(Buffer.from('0600040002000000', 'hex'))).toBe(true);
    expect(response.includes(utf16('cifs/files.example'))).toBe(true);
    expect(authenticate.subarray(authenticate.indexOf('NTLMSSP') + 72).subarray(0, 16)).not.toEqual(Buffer.alloc(16));
    expect(authenticate.subarray(-20, -12).toString('hex')).toBe('a312041001000000');
    expect(proxy.messages('client', 'TREE_CONNECT')[0].includes(utf16('\\\\files.example\\data'))).toBe(true);
  });

  test('a rename that is denied because the destination is open says so', async () => {
    const { share, proxy } = await proxied(samba);
    await share.writeFile('new', 'x');
    await using _ = await share.open('old', 'w');
    proxy.onRequest = each('SET_INFO', (request) => void request.writeUInt8(0, 96), 1);
    proxy.onResponse = each('SET_INFO', (reply) => failed(reply, 0xc0000022), 1);
    expect((await failure(share.rename('new', 'old'))).message).toMatch(/^EBUSY.*has the destination open/);
  });

  test('a request that may not wait in mid-compound is sent again alone', async () => {
    const { share, proxy, disk } = await proxied(samba);
    await fs.writeFile(disk('file'), 'data');
    proxy.onResponse = each('READ', (reply) => failed(reply, 0xc00000e5), 1);
    proxy.log.length = 0;
    expect(await share.readFile('file', 'utf8')).toBe('data');
    expect(proxy.sent()).toEqual(['CREATE+READ+CLOSE', 'CREATE', 'READ', 'CLOSE']);
  });

  test('a file is closed even if the CLOSE in its compound fails with the request before it', async () => {
    const { share, proxy, disk } = await proxied(samba);
    await fs.writeFile(disk('empty'), '');
    // Samba gets a FLUSH in its place, which has the same layout and leaves the file open.
    proxy.onRequest = each('CLOSE', (request) => void request.writeUInt16LE(7, 12), 1);
    proxy.onResponse = each('FLUSH', (reply) => {
      reply.writeUInt16LE(6, 12);
      return failed(reply, 0xc0000011);
    });
    expect(await share.readFile('empty', 'utf8')).toBe('');
    expect(proxy.sent().slice(-2)).toEqual(['CREATE+READ+CLOSE', 'CLOSE']);
    await expectNoOpenFiles(samba);
  });

  test('names with lone surrogates pass through both ways', async () => {
    const { share, proxy, disk } = await proxied(samba);
    await fs.writeFile(disk('a\ue123'), 'data');
    const swap = (from, to) => (message) => {
      const at = message.indexOf(utf16(from), 64);
      if (at > 0) utf16(to).copy(message, at);
    };
    proxy.onResponse = each('QUERY_DIRECTORY', swap('a\ue123', 'a\ud800'));
    proxy.onRequest = each('CREATE', swap('a\ud800', 'a\ue123'));
    expect(await share.readdir('')).toEqual(['a\ud800']);
    expect(await share.readFile('a\ud800', 'utf8')).toBe('data');
  });

  test('NO_SUCH_FILE means empty on the first query only, and a failed listing is never empty', async () => {
    const { share, proxy } = await proxied(samba);
    await share.writeFile('file', '');
    proxy.onResponse = each('QUERY_DIRECTORY', (reply) => failed(reply, 0xc000000f));
    expect(await share.readdir('')).toEqual([]);
    proxy.onResponse = each('QUERY_DIRECTORY', (reply) => (statusOf(reply) ? failed(reply, 0xc0001234) : reply));
    expect(await failure(share.readdir(''))).toMatchObject({ code: 'EIO', status: 'STATUS_0xC0001234' });
    await expectNoOpenFiles(samba);
  });
});

describe('symbolic links', () => {
  async function readThrough(target, { relative = true, inContext = false, times = 1 } = {}) {
    const { share, proxy, disk, folder } = await proxied(samba);
    await fs.mkdir(disk('real'));
    await fs.writeFile(disk('real/file'), 'found');
    const link = (reply) => symlinkError(reply, target.replace('FOLDER', folder), relative, '\\file', inContext);
    proxy.onResponse = each('CREATE', link, times);
    return share.readFile('dir/link/file', 'utf8');
  }

  test('are followed within the share', async () => {
    expect(await readThrough('..\\real')).toBe('found');
    expect(await readThrough('..\\real', { inContext: true })).toBe('found');
    expect(await readThrough('\\??\\UNC\\127.0.0.1\\DATA\\FOLDER\\real', { relative: false })).toBe('found');
  });

  test('are refused if they leave it, or never end', async () => {
    expect(await codeOf(readThrough('..\\..\\..\\real'))).toBe('EXDEV');
    expect(await codeOf(readThrough('\\??\\C:\\real', { relative: false }))).toBe('EXDEV');
    expect(await codeOf(readThrough('\\??\\UNC\\127.0.0.1\\other\\real', { relative: false }))).toBe('EXDEV');
    expect(await codeOf(readThrough('link', { times: 1000 }))).toBe('ELOOP');
  });
});

test('Azure Files: no SPNEGO hint, 1 MiB maxima, no extended attributes or streams', async () => {
  const azure = (reply) => {
    reply.writeUInt16LE(0, 122);
    for (const at of [92, 96, 100]) reply.writeUInt32LE(MiB, at);
  };
  // Before SMB 3, nothing checks that the negotiation was not rewritten.
  const { share, proxy } = await proxied(samba, { maxDialect: '2.1', onResponse: each('NEGOTIATE', azure) });
  await share.writeFile('file', content);
  expectSameBytes(await share.readFile('file'), content);
  expect(Math.max(...proxy.messages('client', 'READ').map((request) => request.readUInt32LE(68)))).toBe(MiB);
  proxy.onResponse = each('QUERY_INFO', (reply) => failed(reply, NOT_SUPPORTED));
  expect(await codeOf(share.getExtendedAttributes('file'))).toBe('ENOTSUP');
  expect(await codeOf(share.listStreams('file'))).toBe('ENOTSUP');
});

describe('NetApp and others', () => {
  test('BER lengths need not be minimal', async () => {
    const loosen = ({ tag, content: inner }) => {
      const body = tag & 0x20 ? Buffer.concat(decodeAll(inner).map(loosen)) : inner;
      return Buffer.concat([Buffer.from([tag, 0x84, 0, 0, body.length >> 8, body.length & 0xff]), body]);
    };
    const rewrite = (reply) => {
      if (statusOf(reply) === 0) return reply;
      const token = loosen(decodeAt(reply, 72));
      reply.writeUInt16LE(token.length, 70);
      return Buffer.concat([reply.subarray(0, 72), token]);
    };
    const { share } = await proxied(samba, { maxDialect: '3.0', onResponse: each('SESSION_SETUP', rewrite) });
    expect(await share.readdir('')).toEqual([]);
  });

  test.each([0x140078, 0x1480f2])('a copy is streamed if the control code %i is refused', async (code) => {
    const { share, proxy, disk } = await proxied(samba);
    await fs.writeFile(disk('from'), content);
    proxy.onRequest = each(
      'IOCTL',
      (request) => void (request.readUInt32LE(68) === code && request.writeUInt8(0xfc, 68)),
    );
    await share.copyFile('from', 'to');
    expectSameBytes(await fs.readFile(disk('to')), content);
    expect(proxy.sent()).toContain('WRITE');
  });

  test('stat needs no FileAllInformation, and a listing no file ids', async () => {
    const { share, proxy } = await proxied(samba);
    await using file = await share.open('file', 'w');
    const refuse = (at, refused) => (request) => void (request[at] === refused && request.writeUInt8(250, at));
    proxy.onRequest = (messages) =>
      each('QUERY_INFO', refuse(67, 18))(each('QUERY_DIRECTORY', refuse(66, 38))(messages));
    await file.write('abc');
    expect([(await file.stat()).size, (await share.stat('file')).size]).toEqual([3, 3]);
    expect(await share.readdir('', { withFileTypes: true })).toMatchObject([{ name: 'file', size: 3, ino: 0n }]);
  });

  test('validate-negotiate may be answered with a signed NOT_SUPPORTED', async () => {
    const { seen, onRequest, onResponse } = loginRecorder();
    const refuse = (reply) => {
      const [, challenge, authenticate] = seen;
      const blob = ntlmField(authenticate, 20).subarray(16);
      const { baseKey } = computeResponses({
        ...{ username: 'ann', domain: '', hash: hashPassword(samba.users.ann) },
        serverChallenge: challenge.subarray(challenge.indexOf('NTLMSSP') + 24).subarray(0, 8),
        ...{ time: blob.subarray(8, 16), clientChallenge: blob.subarray(16, 24), targetInfo: blob.subarray(28, -4) },
      });
      const keys = deriveKeys({ dialect: '3.0' }, rc4(baseKey)(ntlmField(authenticate, 52)));
      const refusal = failed(reply, NOT_SUPPORTED).fill(0, 48, 64);
      new Signer('AES-CMAC', keys.signing).sign(refusal, []);
      return refusal;
    };
    const hooks = { onRequest, onResponse: (messages) => each('IOCTL', refuse)(onResponse(messages)) };
    const { share, proxy } = await proxied(samba, { maxDialect: '3.0', ...hooks });
    expect(proxy.sent()).toContain('IOCTL');
    expect(await share.readdir('')).toEqual([]);
  });

  test('short reads and writes are completed', async () => {
    const { share, proxy, disk } = await proxied(samba);
    const halve = (reply) => void (statusOf(reply) || reply.writeUInt32LE(Math.ceil(reply.readUInt32LE(68) / 2), 68));
    proxy.onResponse = (messages) => each('READ', halve)(each('WRITE', halve)(messages));
    for (const data of [content, content.subarray(0, 1000)]) {
      await share.writeFile('file', data);
      expectSameBytes(await fs.readFile(disk('file')), data);
      expectSameBytes(await share.readFile('file'), data);
    }
  });
});

describe('compounds', () => {
  test('replies may have all credits in the last, no padding after it, and errors of 8 bytes', async () => {
    const { share, proxy } = await proxied(samba);
    proxy.onResponse = (replies) => {
      const credits = replies.reduce((sum, reply) => sum + reply.readUInt16LE(14), 0);
      return replies.map((reply, i) => {
        reply.writeUInt16LE(i === replies.length - 1 ? credits : 0, 14);
        if (statusOf(reply) !== 0) return reply.subarray(0, 72);
        return commandOf(reply) === 'CLOSE' ? reply.subarray(0, 124) : reply;
      });
    };
    await share.writeFile('file', 'abc');
    expect(await share.readFile('file', 'utf8')).toBe('abc');
    expect(await share.readdir('')).toEqual(['file']);
    expect(await codeOf(share.readFile('missing'))).toBe('ENOENT');
  });

  test('related requests carry the real ids, and nothing follows the data of a WRITE', async () => {
    const { share, proxy } = await proxied(samba);
    await share.writeFile('file', 'abc');
    const { messages } = proxy.log.findLast(({ from }) => from === 'client');
    expect(messages.map((request) => request.readUInt32LE(16))).toEqual([0, 4, 4, 4]);
    const ids = proxy.messages('server', 'TREE_CONNECT')[0].subarray(36, 48);
    expect(messages.map((request) => request.subarray(36, 48))).toEqual([ids, ids, ids, ids]);
    await share.appendFile('file', 'defgh');
    expect(proxy.messages('client', 'WRITE').at(-1)).toHaveLength(112 + 5);
  });
});

describe('sessions', () => {
  test('the first SESSION_SETUP reply may carry no id', async () => {
    let id = null;
    const hide = (reply) => {
      id = Buffer.from(reply.subarray(40, 48));
      reply.fill(0, 40, 48);
    };
    const hooks = {
      onResponse: each('SESSION_SETUP', hide, 1),
      onRequest: each('SESSION_SETUP', (m) => void id?.copy(m, 40)),
    };
    const { share } = await proxied(samba, { maxDialect: '3.0', signing: 'required', ...hooks });
    expect(await share.readdir('')).toEqual([]);
  });

  test('an expired session logs in again in place, and its handles live on', async () => {
    const { share, proxy, disk } = await proxied(samba);
    await using file = await share.open('file', 'w');
    turnAway(proxy, 0xc000035c);
    await file.write('after');
    expect(await fs.readFile(disk('file'), 'utf8')).toBe('after');
    expect([proxy.connections, proxy.messages('client', 'SESSION_SETUP').length]).toEqual([1, 4]);
  });

  test('a deleted session is replaced, and the change that it turned away is made once', async () => {
    const { share, proxy, disk } = await proxied(samba);
    turnAway(proxy, 0xc0000203);
    await share.mkdir('new');
    expect([proxy.connections, await fs.readdir(disk())]).toEqual([2, ['new']]);
  });
});
