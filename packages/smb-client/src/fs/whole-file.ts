// readFile, writeFile and appendFile.
import { constants } from 'node:buffer';
import { untilAborted } from '../abort.js';
import { SmbError } from '../errors.js';
import { free } from '../memory.js';
import { CREDIT_SIZE } from '../transport/credits.js';
import { Disposition } from '../wire/create.js';
import { decodeWrite, writeRequest } from '../wire/io.js';
import { assertSuccess } from '../wire/message.js';
import { Status } from '../wire/status.js';
import type { Download } from './download.js';
import { type OpenMode, type OpenOptions, openWithMode, parseFlags } from './flags.js';
import type { OpenFile } from './open-file.js';
import { flush, setSize } from './operations.js';
import { counter, type Transfer } from './progress.js';
import type { Volume } from './volume.js';
import { WriteBehind } from './write-behind.js';

type Chunk = string | ArrayBufferView;

/** What can be written to a file: text, bytes, or a stream or other iterable of them. */
export type FileData = Chunk | Iterable<Chunk> | AsyncIterable<Chunk>;

/** Options of `readFile`. */
export interface ReadFileOptions extends Transfer {
  /** Give a string in place of a buffer. */
  encoding?: BufferEncoding | null | undefined;
  /** As for `open`. By default `'r'`. */
  flag?: string | number | undefined;
}

/** Options of `writeFile` and `appendFile`. */
export interface WriteFileOptions extends Transfer, OpenOptions {
  /** Of strings. By default UTF-8. */
  encoding?: BufferEncoding | null | undefined;
  /** As for `open`. */
  flag?: string | number | undefined;
  /** Have the server put the data on its disk before the call ends. */
  flush?: boolean | undefined;
}

/** As in `node:fs`. */
const MAX_READ_FILE = Math.min(2 ** 31 - 1, constants.MAX_LENGTH);

/** Options may be given as just an encoding. */
export function withEncoding<Options extends ReadFileOptions>(
  given: Options | BufferEncoding | null | undefined,
): Options {
  const options = (typeof given === 'string' ? { encoding: given } : (given ?? {})) as Options;
  if (options.encoding && !Buffer.isEncoding(options.encoding)) {
    throw new SmbError('EINVAL', `unknown encoding '${options.encoding}'`);
  }
  return options;
}

const isChunk = (data: unknown): data is Chunk => typeof data === 'string' || ArrayBuffer.isView(data);
const badData = () => new SmbError('EINVAL', 'data must be a string, a Buffer, a typed array, or an iterable of these');

export function toBuffer(chunk: unknown, encoding?: BufferEncoding | null): Buffer {
  if (!isChunk(chunk)) throw badData();
  if (typeof chunk === 'string') return Buffer.from(chunk, encoding ?? 'utf8');
  return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength);
}

export async function collect(download: Download, options: ReadFileOptions): Promise<Buffer> {
  try {
    if (download.length > MAX_READ_FILE) throw new SmbError('EFBIG', 'the file is over 2 GiB; read it as a stream');
    const count = counter(options, download.length);
    const content = Buffer.allocUnsafe(download.length);
    let filled = 0;
    for (let pieces = await download.next(); pieces; pieces = await download.next()) {
      for (const piece of pieces) {
        filled += piece.copy(content, filled);
        count(piece.length);
        free(piece);
      }
    }
    return content;
  } finally {
    await download.close();
  }
}

/** Takes a stream's errors from now on: one that comes while the file is being opened would crash the process. */
export function prepare(data: FileData, { encoding }: WriteFileOptions): Buffer | Exclude<FileData, Chunk> {
  if (isChunk(data)) return toBuffer(data, encoding);
  if (!(Symbol.asyncIterator in Object(data) || Symbol.iterator in Object(data))) throw badData();
  // The iteration throws the error again.
  if ('on' in data && typeof data.on === 'function') data.on('error', () => {});
  return data;
}

/** Gives the number of bytes written. */
export async function writeData(
  file: OpenFile,
  position: number,
  data: ReturnType<typeof prepare>,
  options: WriteFileOptions,
): Promise<number> {
  const { signal, encoding } = options;
  const count = counter(options, Buffer.isBuffer(data) ? data.length : undefined);
  let written = 0;
  const onWritten = (size: number) => {
    written += size;
    count(size);
  };
  const writer = new WriteBehind(file, position, { signal, onWritten });
  if (Buffer.isBuffer(data)) {
    await writer.writeAll(data);
  } else {
    const pump = async () => {
      try {
        for await (const chunk of data) await writer.write(toBuffer(chunk, encoding));
      } finally {
        // Even if the source fails, no write may land after the call has ended.
        await writer.drain();
      }
    };
    await untilAborted(pump(), signal);
  }
  if (options.flush) await file.run(flush, signal);
  return written;
}

/** Opens, writes and closes in one round trip. */
async function writeSmall(volume: Volume, path: string, data: Buffer, mode: OpenMode): Promise<void> {
  const follow = (id: Buffer) => [
    ...(mode.truncate ? [setSize(0).request(id)] : []),
    ...(data.length > 0 ? [writeRequest(id, 0, data)] : []),
  ];
  const { responses } = await volume.visit(path, { ...mode.opening, follow });
  // [MS-SMB2] 3.3.5.2.7: the server would not wait in mid-compound. The file may be empty by now.
  const refused = responses.slice(0, -1).some(({ status }) => status === Status.INTERNAL_ERROR);
  if (!refused) responses.forEach(assertSuccess);
  const write = !refused && data.length > 0 && responses.at(-2);
  const taken = write ? decodeWrite(write, data.length) : 0;
  if (!refused && taken === data.length) return;
  const { signal } = mode.opening;
  const { file } = await volume.open(path, { ...mode.opening, disposition: Disposition.OPEN });
  await file.use(async () => {
    if (refused && mode.truncate) await file.run(setSize(0), signal);
    await file.write(taken, data.subarray(taken), signal);
  }, signal);
}

export async function writeFile(
  volume: Volume,
  path: string,
  given: FileData,
  options: WriteFileOptions,
): Promise<void> {
  const mode = parseFlags(options.flag || 'w', options);
  const data = prepare(given, options);
  if (Buffer.isBuffer(data) && data.length <= CREDIT_SIZE && mode.writable && !mode.append && !options.flush) {
    await writeSmall(volume, path, data, mode);
    counter(options, data.length)(data.length);
    return;
  }
  const file = await openWithMode(volume, path, mode);
  await file.use(() => writeData(file, mode.append ? file.info.size : 0, data, options), options.signal);
}
