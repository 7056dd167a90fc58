// A TCP proxy on loopback that holds every byte back for a time, in each direction, and limits nothing else.
// Arguments: its port, the server's port, milliseconds.
import net from 'node:net';

const [port, serverPort, delay] = process.argv.slice(2).map(Number);
const BLOCK_SIZE = 1024 * 1024;
const LEAST_SPACE = 64 * 1024;

/** Gives a function that takes chunks, or null for the end. */
function delayed(sink) {
  const queue = [];
  const release = () => {
    sink.cork();
    while (queue.length > 0 && queue[0].due <= performance.now()) {
      const { chunk, done } = queue.shift();
      if (chunk) sink.write(chunk, done);
      else sink.end();
    }
    sink.uncork();
    if (queue.length > 0) setTimeout(release, queue[0].due - performance.now());
  };
  return (chunk, done) => {
    if (queue.push({ chunk, done, due: performance.now() + delay }) === 1) setTimeout(release, delay);
  };
}

/** Reads into large blocks that are used again, so that the proxy takes little CPU from what is measured. */
function readingInto(pass) {
  const spare = [];
  let block = Buffer.allocUnsafeSlow(BLOCK_SIZE);
  let used = 0;
  return {
    buffer: () => block.subarray(used),
    callback(size) {
      const current = block;
      const chunk = current.subarray(used, used + size);
      used += size;
      if (BLOCK_SIZE - used >= LEAST_SPACE) return pass(chunk);
      block = spare.pop() ?? Buffer.allocUnsafeSlow(BLOCK_SIZE);
      used = 0;
      pass(chunk, () => spare.push(current));
    },
  };
}

net
  .createServer({ noDelay: true }, (client) => {
    const toClient = delayed(client);
    const server = net.connect({ host: '127.0.0.1', port: serverPort, noDelay: true, onread: readingInto(toClient) });
    const toServer = delayed(server);
    client.on('data', toServer).on('end', () => toServer(null));
    server.on('end', () => toClient(null));
    client.on('error', () => server.destroy());
    server.on('error', () => client.destroy());
  })
  .listen(port, '127.0.0.1');
