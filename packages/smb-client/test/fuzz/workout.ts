import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';

const BIG = Buffer.alloc(70_000, 'big');

/** Calls that between them draw every kind of reply. Each takes a share and a new folder, and the client. */
export const WORKOUT = [
  (share, at) => share.mkdir(at('one/two'), { recursive: true }),
  (share, at) => share.writeFile(at('one/small'), 'small'),
  (share, at) => pipeline([BIG, BIG], share.createWriteStream(at('one/big'), { flush: true })),
  (share, at) => share.appendFile(at('log'), 'more'),
  (share, at) => share.stat(at('one/small')),
  (share, at) => share.statfs(at('')),
  (share, at) => share.readFile(at('one/small')),
  (share, at) => buffer(share.createReadStream(at('one/big'), { start: 1 })),
  (share, at) => share.setExtendedAttributes(at('one/small'), { A: Buffer.from('1'), B: Buffer.from('22') }),
  (share, at) => share.getExtendedAttributes(at('one/small')),
  (share, at) => share.writeFile(at('one/small:stream'), 'stream'),
  (share, at) => share.listStreams(at('one/small')),
  (share, at) => share.getSecurityDescriptor(at('one/small')),
  (share, at) => share.readdir(at('one'), { recursive: true, withFileTypes: true }),
  (share, at) => share.cp(at('one'), at('copy'), { recursive: true, preserveTimestamps: true }),
  (share, at) => share.rename(at('copy'), at('moved')),
  async (share, at) => {
    const file = await share.open(at('one/small'), 'r+');
    await Promise.all([file.lock(9, 1), file.read(), file.write('x', 0), file.stat()]).finally(() => file.close());
  },
  async (share, at) => {
    const stop = new AbortController();
    const change = share.watch(at('one'), { signal: stop.signal }).next();
    let waiting = true;
    const settled = change.then(
      () => undefined,
      (error) => (error.name === 'AbortError' ? undefined : error),
    );
    settled.then(() => {
      waiting = false;
    });
    try {
      for (let i = 0; waiting && i < 50; i++) await share.writeFile(at(`one/new${i}`), '');
    } finally {
      stop.abort();
    }
    if (await settled) throw await settled;
  },
  (share, at) => share.rm(at('moved'), { recursive: true }),
  (_share, _at, client) => client.listShares(),
];
