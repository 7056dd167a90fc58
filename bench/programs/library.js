// Does what the parent asks with one SMB library, and answers with the time that it took. A failure ends the process.
import { closeSync, createReadStream, openSync, readFileSync, writeSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { timed as timedOnly } from '../compare.js';
import { checkFile } from '../rig.js';

const LIBRARIES = {
  async smbdav({ share, port, ...options }) {
    const { connect } = await import('../../packages/smb-client/dist/index.js');
    return connect(`smb://127.0.0.1:${port}/${share}`, options);
  },
  async '@marsaud/smb2'({ share, ...options }) {
    const { default: Smb2 } = await import('@marsaud/smb2');
    return new Smb2({ share: `\\\\127.0.0.1\\${share}`, domain: 'WORKGROUP', autoCloseTimeout: 0, ...options });
  },
};

let share;

/** With the CPU time of the work alone, which the parent could not tell from that of checking it. */
async function timed(work) {
  const before = process.cpuUsage();
  const result = await timedOnly(work);
  const { user, system } = process.cpuUsage(before);
  return { ...result, cpu: (user + system) / 1e6 };
}

const calls = {
  async logIn(library, options) {
    share = await LIBRARIES[library](options);
    return {};
  },

  /** As smbclient's `get`. */
  get: (name, localPath) =>
    timed(async () => {
      const fd = openSync(localPath, 'w');
      let size = 0;
      for await (const chunk of share.createReadStream(name)) size += writeSync(fd, chunk);
      closeSync(fd);
      return size;
    }),

  /** As smbclient's `put`. */
  put: (localPath, name) =>
    timed(async () => {
      const target = share.createWriteStream(name);
      await pipeline(createReadStream(localPath, { highWaterMark: 1024 * 1024 }), target);
      return target.bytesWritten;
    }),

  async readFile(name, pathOnServer) {
    let content;
    const result = await timed(async () => {
      content = await share.readFile(name);
      return content.length;
    });
    checkFile(pathOnServer, content);
    return result;
  },

  writeFile(localPath, name) {
    const content = readFileSync(localPath);
    return timed(() => share.writeFile(name, content).then(() => content.length));
  },

  stat: (name) => timed(async () => (await share.stat(name)).size),
};

process.on('message', async ({ name, args }) => process.send(await calls[name](...args)));
process.on('disconnect', () => process.exit());
