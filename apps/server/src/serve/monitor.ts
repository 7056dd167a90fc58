// Health, readiness and metrics have a listener of their own, so they neither hide a share nor face the public.
import type { RequestListener } from 'node:http';
import type { Config } from '@smbdav/config';
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import { messageOf } from '../messages.js';
import { homeServer, probe, serversOf } from '../servers.js';
import type { Certificate } from './certificate.js';
import type { Traffic } from './traffic.js';

const PROBE_SECONDS = 2;

/** Gives a function that starts a probe of each server, or shares the ones that are running or just done. */
function serverProbes({ shares, smb }: Config) {
  const servers = serversOf([...shares.root, ...shares.byServer, ...homeServer(shares)], smb.port);
  let probes: { name: string; up: Promise<boolean> }[] = [];
  let expires = 0;
  return () => {
    if (performance.now() >= expires) {
      expires = performance.now() + PROBE_SECONDS * 1000;
      probes = servers.map((server) => ({
        name: server.name,
        up: probe(server, PROBE_SECONDS).then(Boolean, () => false),
      }));
    }
    return probes;
  };
}

function createMetrics(traffic: Traffic, probes: ReturnType<typeof serverProbes>, certificate?: Certificate) {
  const register = new Registry();
  const registers = [register];
  collectDefaultMetrics({ register });

  // Node's parser knows a fixed list of methods, so a client can't make up labels.
  const requests = new Counter({
    name: 'smbdav_http_requests_total',
    help: 'Requests that have ended. Status 499: the connection ended first.',
    labelNames: ['method', 'status'],
    registers,
  });
  const durations = new Histogram({
    name: 'smbdav_http_request_duration_seconds',
    help: 'From the headers of a request to the end of its response.',
    labelNames: ['method'],
    buckets: [0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 600],
    registers,
  });
  traffic.on('end', ({ request: { method }, status, milliseconds }) => {
    requests.inc({ method, status });
    durations.observe({ method }, milliseconds / 1000);
  });

  new Gauge({
    name: 'smbdav_http_requests_in_flight',
    help: 'Requests in progress.',
    registers,
    collect() {
      this.set(traffic.size);
    },
  });
  new Gauge({
    name: 'smbdav_smb_server_up',
    help: 'Whether the SMB server accepts connections.',
    labelNames: ['server'],
    registers,
    async collect() {
      for (const { name, up } of probes()) this.set({ server: name }, Number(await up));
    },
  });
  if (certificate) {
    new Gauge({
      name: 'smbdav_tls_certificate_expiry_timestamp_seconds',
      help: 'When the certificate in use expires.',
      registers,
      collect() {
        this.set(certificate.expires.getTime() / 1000);
      },
    });
  }
  return register;
}

export function monitorHandler(config: Config, traffic: Traffic, certificate?: Certificate): RequestListener {
  const probes = serverProbes(config);
  const metrics = createMetrics(traffic, probes, certificate);

  /** One dead server doesn't take the others out of service. */
  async function anyServerUp(): Promise<boolean> {
    const all = probes().map(async ({ up }) => (await up) || Promise.reject());
    return all.length === 0 || Promise.any(all).catch(() => false);
  }

  async function answer(path: string | undefined): Promise<[status: number, body: string]> {
    if (path === '/healthz') return [200, 'ok\n'];
    if (path === '/metrics') return [200, await metrics.metrics()];
    if (path !== '/readyz') return [404, 'Try /healthz, /readyz or /metrics.\n'];
    if (traffic.draining) return [503, 'stopping\n'];
    return (await anyServerUp()) ? [200, 'ready\n'] : [503, 'no SMB server accepts connections\n'];
  }

  return async (request, response) => {
    const [status, body] = await answer(request.url?.split('?')[0]).catch((error) => [500, messageOf(error)] as const);
    response.writeHead(status, { 'content-type': metrics.contentType, 'cache-control': 'no-store' }).end(body);
  };
}
