// Compiled and not run: code as it is written for the declarations of @marsaud/smb2.
import type { Readable, Writable } from 'node:stream';
import SMB2 from '@smbdav/smb-client/marsaud';

const client: SMB2 = new SMB2({ share: '\\\\files\\data', domain: 'CORP', username: 'ann', password: '', debug: true });

export const names: string[] = await client.readdir('a', { encoding: null });
export const entries: { name: string; mtime: Date }[] = await client.readdir('a', { stats: true });
export const text: string = await client.readFile('a', { encoding: 'utf8' });
export const bytes: Buffer = await client.readFile('a');
export const input: Readable & { fileSize: number } = await client.createReadStream('a', { start: 1, end: 2 });
export const output: Writable = await client.createWriteStream('a', { flags: 'w' });

client.exists('a', (error?: Error, exists?: boolean) => console.log(error, exists));
client.rename('a', 'b', { replace: true }, (error?: Error) => console.log(error));
client.open('a', 'r', (_error, fd = 0) => {
  client.read(fd, bytes, 0, 1, 0, (_error?: Error, _read?: number, _buffer?: Buffer) => client.close(fd, () => {}));
});

// @ts-expect-error A buffer is no string.
export const wrong: string = await client.readFile('a');
