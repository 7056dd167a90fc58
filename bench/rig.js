// What all rows share: one Samba on tmpfs, the files that it serves, and the processes that a row starts.
import { createCipheriv, createHash } from 'node:crypto';
import {
  chmodSync,
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readFileSync,
  readSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { startSamba } from '../test/fixtures/samba.js';

const MIB = 1024 * 1024;

/** Bytes that neither repeat nor compress, and are the same in every run. */
export function noise(size, seed = '') {
  const key = createHash('sha256').update(seed).digest();
  return createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(size));
}

/** Takes bytes in any pieces, and throws unless they are `content`, `times` over. */
export function expecting(content, times = 1) {
  let seen = 0;
  return {
    take(chunk) {
      for (let done = 0; done < chunk.length; ) {
        const at = seen % content.length;
        const size = Math.min(chunk.length - done, content.length - at);
        if (content.compare(chunk, done, done + size, at, at + size)) throw new Error(`wrong bytes after ${seen}`);
        done += size;
        seen += size;
      }
    },
    end() {
      if (seen !== content.length * times) throw new Error(`got ${seen} bytes of ${content.length * times}`);
    },
  };
}

export function checkFile(path, content) {
  const check = expecting(content);
  const block = Buffer.allocUnsafe(Math.min(MIB, content.length));
  const fd = openSync(path);
  try {
    for (let size = readSync(fd, block); size > 0; size = readSync(fd, block)) check.take(block.subarray(0, size));
  } finally {
    closeSync(fd);
  }
  check.end();
}

/** Checks a file that a side has written, and removes it. */
export function consumeFile(path, content) {
  checkFile(path, content);
  rmSync(path);
}

/** A tree tells how requests for files are protected, but only once it has had one. Until then its session does. */
function describeTree(tree, session) {
  const { signing, encryption } = [tree.signing, tree.encryption].some(({ degree }) => degree !== 'none')
    ? tree
    : session;
  const dialect = session.session_dialect
    .replace('SMB', '')
    .replace('_10', '.1')
    .replace(/_(\d)(\d)/, '.$1.$2');
  if (encryption.degree !== 'none') return `SMB ${dialect}, encrypted with ${encryption.cipher}`;
  return `SMB ${dialect}, ${signing.degree === 'full' ? `signed with ${signing.cipher}` : 'plain'}`;
}

export class Rig {
  #large;
  #stoppers = [];
  #stopped;

  static async start(options) {
    const shares = { data: {}, 'data-sync': { 'aio read size': 0, 'aio write size': 0 } };
    const samba = await startSamba({
      parent: options.tmpfs,
      // For @marsaud/smb2, which knows neither NTLMv2 nor the interim replies of asynchronous I/O.
      global: { 'ntlm auth': 'yes' },
      shares,
      users: Object.fromEntries(['ann', ...options.users].map((name) => [name, `${name}-Secret1`])),
    });
    return new Rig(samba, options);
  }

  constructor(samba, { runs, scale, alone, nodeFlags }) {
    Object.assign(this, { samba, runs, scale, alone, nodeFlags });
    this.smbdPid = Number.parseInt(readFileSync(join(samba.dir, 'pid', 'smbd.pid'), 'latin1'), 10);
  }

  scaled(amount) {
    return Math.ceil(amount * this.scale);
  }

  /** A file of this many MiB, before scaling. */
  largeFile(mib = 1024, share = 'data') {
    this.#large ??= noise(this.scaled(1024) * MIB);
    const name = `large-${mib}.bin`;
    const file = { name, path: this.samba.path(share, name), content: this.#large.subarray(0, this.scaled(mib) * MIB) };
    if (!existsSync(file.path)) writeFileSync(file.path, file.content);
    return file;
  }

  /** Makes a folder in which every user may write. False if it was there. */
  makeFolder(name) {
    const path = this.samba.path('data', name);
    if (existsSync(path)) return false;
    mkdirSync(path);
    chmodSync(path, 0o777);
    return true;
  }

  /** A folder of `count` files. `contentOf` gets each name. */
  folder(name, count, contentOf = () => '') {
    const names = Array.from({ length: count }, (_, i) => `file-${String(i).padStart(6, '0')}.txt`);
    if (this.makeFolder(name)) {
      for (const file of names) writeFileSync(this.samba.path('data', name, file), contentOf(file));
    }
    return names;
  }

  async sessions() {
    return (await this.samba.status()).sessions;
  }

  /** What the server says of the sessions that have begun since `before`. */
  async negotiatedSince(before) {
    const { sessions, tcons } = await this.samba.status();
    const fresh = Object.values(tcons).filter(
      ({ service, session_id }) => service !== 'IPC$' && !(session_id in before),
    );
    if (fresh.length === 0) throw new Error('Samba shows no new session');
    const kinds = [...new Set(fresh.map((tree) => describeTree(tree, sessions[tree.session_id])))].join('; ');
    return fresh.length > 1 ? `${kinds}, ${fresh.length} sessions` : kinds;
  }

  atEndOfRow(stop) {
    this.#stoppers.push(stop);
  }

  async endRow() {
    while (this.#stoppers.length > 0) await this.#stoppers.pop()();
  }

  stop() {
    this.#stopped ??= this.endRow().finally(() => this.samba.stop());
    return this.#stopped;
  }
}
