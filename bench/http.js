// The load generator's HTTP/1.1 client. It shares the machine with what it measures, and Node's own client would take
// more CPU than the servers do, so this one reads into a single buffer and parses no more than it must.
import { once } from 'node:events';
import net from 'node:net';

/** Every read is dealt with before the next, so all connections can share it. */
const INPUT = Buffer.allocUnsafeSlow(1024 * 1024);
const NEWLINE = 10;

export class HttpConnection {
  #socket;
  #head;
  #current;
  /** Text that has come since the last whole line, or in a head. */
  #text = '';
  /** Bytes of the body, or of its current chunk, that are still to come. */
  #left = 0;
  #expected = 'head';

  static async open({ port, authorization }) {
    const connection = new HttpConnection(port, authorization);
    await once(connection.#socket, 'connect');
    return connection;
  }

  constructor(port, authorization) {
    this.#head = `Host: 127.0.0.1:${port}\r\n${authorization ? `Authorization: ${authorization}\r\n` : ''}`;
    const onread = { buffer: INPUT, callback: (size) => this.#onData(INPUT.subarray(0, size)) };
    this.#socket = net
      .connect({ host: '127.0.0.1', port, noDelay: true, onread })
      .on('error', (error) => this.#current?.reject(error))
      .on('close', () => this.#current?.reject(new Error('the server closed the connection')));
  }

  /**
   * Gives the size of the response's body, and rejects unless the status is a success. `body` is a list of buffers.
   * `length` may promise more than that, to stall. `onBody` gets pieces that are valid only during the call.
   */
  request(method, path, { headers = '', body = [], length, onBody } = {}) {
    return new Promise((resolve, reject) => {
      this.#current = { what: `${method} ${path}`, resolve, reject, onBody, size: 0 };
      const size = length ?? body.reduce((sum, part) => sum + part.length, 0);
      const framing = size > 0 ? `Content-Length: ${size}\r\n` : '';
      this.#socket.cork();
      this.#socket.write(`${method} ${path} HTTP/1.1\r\n${this.#head}${headers}${framing}\r\n`, 'latin1');
      this.send(body);
      this.#socket.uncork();
    });
  }

  send(parts) {
    // One vectored write takes less than 2 GiB.
    const [first, ...rest] = parts;
    if (first) this.#socket.write(first, rest.length > 0 ? () => this.send(rest) : undefined);
  }

  pause() {
    this.#socket.pause();
  }

  resume() {
    this.#socket.resume();
  }

  close() {
    this.#socket.destroy();
  }

  #onData(data) {
    try {
      for (let at = 0; at < data.length; ) at = this.#left > 0 ? this.#readBody(data, at) : this.#readLine(data, at);
    } catch (error) {
      this.#socket.destroy(error);
    }
  }

  #readBody(data, at) {
    const size = Math.min(this.#left, data.length - at);
    this.#current.onBody?.(data.subarray(at, at + size));
    this.#current.size += size;
    this.#left -= size;
    if (this.#left === 0 && this.#expected === 'body') this.#finish();
    return at + size;
  }

  #readLine(data, at) {
    const headEnd = this.#expected === 'head' && this.#text === '' ? data.indexOf('\r\n\r\n', at) : -1;
    const end = headEnd >= 0 ? headEnd + 4 : data.indexOf(NEWLINE, at) + 1 || data.length;
    this.#text += data.latin1Slice(at, end);
    if (!this.#text.endsWith(this.#expected === 'head' ? '\r\n\r\n' : '\r\n')) return end;
    const text = this.#text;
    this.#text = '';
    if (this.#expected === 'head') this.#onHead(text);
    else if (this.#expected === 'trailer') this.#finish();
    else if (text !== '\r\n') {
      this.#left = Number.parseInt(text, 16);
      if (this.#left === 0) this.#expected = 'trailer';
    }
    return end;
  }

  #onHead(head) {
    if (!head.startsWith('HTTP/1.1 2')) throw new Error(`${this.#current.what}: ${head.split('\r')[0]}`);
    this.#expected = /\ntransfer-encoding: chunked/i.test(head) ? 'chunk' : 'body';
    this.#left = Number(/\ncontent-length: (\d+)/i.exec(head)?.[1] ?? 0);
    if (this.#left === 0 && this.#expected === 'body') this.#finish();
  }

  #finish() {
    const { resolve, size } = this.#current;
    this.#current = undefined;
    this.#expected = 'head';
    resolve(size);
  }
}

/** Connections that last until the end of the row. */
export async function openConnections(rig, server, count) {
  const connections = await Promise.all(Array.from({ length: count }, () => HttpConnection.open(server)));
  rig.atEndOfRow(() => {
    for (const connection of connections) connection.close();
  });
  return connections;
}

/** Keeps each connection busy with `send(connection, number)` while `more(number)` holds. Gives the count. */
export async function keepBusy(connections, more, send) {
  let count = 0;
  const loop = async (connection) => {
    while (more(count)) await send(connection, count++);
  };
  await Promise.all(connections.map(loop));
  return count;
}

export function forSeconds(seconds) {
  const end = performance.now() + seconds * 1000;
  return (count) => count === 0 || performance.now() < end;
}
