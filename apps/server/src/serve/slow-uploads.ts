// The gateway cuts a body that stands still. One byte a minute doesn't stand still, and would hold a session for ever.
import type { Config } from '@smbdav/config';
import type { FastifyRequest } from 'fastify';
import type { Traffic } from './traffic.js';

const SAMPLES = 10;

export function cutSlowUploads(traffic: Traffic, { stallSeconds, minUploadRate }: Config): void {
  const uploads = new Map<FastifyRequest, { bytesRead: number; waits: number }>();

  traffic.on('start', (request) => {
    const { headers, socket } = request.raw;
    if (headers['content-length'] || headers['transfer-encoding']) {
      uploads.set(request, { bytesRead: socket.bytesRead, waits: 0 });
    }
  });
  // A body that is answered early is still read to its end, so it stays under watch.
  traffic.on('end', ({ request }) => request.raw.complete && uploads.delete(request));

  const sample = () => {
    for (const [request, upload] of uploads) {
      const { complete, readableLength, socket } = request.raw;
      if (complete || !socket || socket.destroyed) {
        uploads.delete(request);
      } else if (socket.bytesRead - upload.bytesRead >= minUploadRate * stallSeconds) {
        uploads.set(request, { bytesRead: socket.bytesRead, waits: 0 });
        // While bytes lie unread it is the SMB server that is slow, not the client.
      } else if (readableLength === 0 && ++upload.waits > SAMPLES) {
        request.log.warn({ req: request }, 'upload cut: slower than minUploadRate');
        socket.destroy();
      }
    }
  };
  setInterval(sample, (stallSeconds * 1000) / SAMPLES).unref();
}
