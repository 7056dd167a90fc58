// A program that embeds the library. The install test compiles it against the packed types, and runs it.
import { connect, SmbError } from '@smbdav/smb-client';

const [url = '', username, password] = process.argv.slice(2);
const share = await connect(url, { username, password });
await share.writeFile('library.txt', 'from the library');
const text: string = await share.readFile('library.txt', 'utf8');
const missing = await share.stat('missing').catch((error) => error instanceof SmbError && error.code);
await share.close();
console.log(text, missing);

// @ts-expect-error: without real types this line would compile.
void (() => share.readFile(42));
