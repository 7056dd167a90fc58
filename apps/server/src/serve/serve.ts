// Wires the gateway into a server, and runs it until a signal.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '@smbdav/config';
import { davGateway } from '@smbdav/dav-gateway';
import Fastify, { type FastifyInstance, LogController } from 'fastify';
import { CommandError, messageOf, tell } from '../messages.js';
import { Certificate } from './certificate.js';
import { clearTextRisks, warnOfClearTextLogins } from './clear-text.js';
import { Listener } from './listener.js';
import { loggerOptions, logRequests } from './log.js';
import { redirectTo } from './redirect.js';
import { cutSlowUploads } from './slow-uploads.js';
import { Traffic } from './traffic.js';

/** How long the gateway may take to remove cut-off uploads and log off, after the transfers have had their time. */
const CLEAN_UP_MS = 8000;

async function createApp(config: Config, listener: Listener, traffic: Traffic): Promise<FastifyInstance> {
  const app = Fastify({
    serverFactory: (handler) => listener.server.on('request', handler),
    logger: loggerOptions(config.log.level),
    logController: new LogController({ disableRequestLogging: true }),
    // Fastify's own `true` trusts every hop, and so believes whatever a client puts before its proxy's entry.
    trustProxy: config.trustProxy === true ? (_, hop) => hop === 0 : config.trustProxy,
  });
  app.addHook('onRequest', (request, reply, done) => {
    traffic.add(request, reply);
    done();
  });
  if (['debug', 'trace'].includes(config.log.level)) logRequests(traffic);
  if (config.trustProxy) warnOfClearTextLogins(traffic);
  cutSlowUploads(traffic, config);
  try {
    await app.register(davGateway, { ...config, claimRoot: true }).ready();
  } catch (error) {
    throw new CommandError(`the gateway cannot start: ${messageOf(error)}`);
  }
  return app;
}

/** Resolves at the next request to stop. SIGHUP is one only on a terminal; a service takes it as "reload". */
function nextStopSignal(): Promise<string> {
  return new Promise((resolve) => {
    for (const name of ['SIGTERM', 'SIGINT']) process.on(name, resolve);
    process.on('SIGHUP', process.stderr.isTTY ? resolve : () => {});
  });
}

export async function serve(config: Config): Promise<void> {
  const { listen, monitor, tls } = config;
  const certificate = tls && new Certificate(tls);
  const main = new Listener(config, certificate);
  const listeners = [main];
  const traffic = new Traffic();
  const app = await createApp(config, main, traffic);
  const stopped = nextStopSignal();
  certificate?.watch(app.log);

  try {
    const url = await main.listen(listen, 'listen', () => app.listen(listen));
    if (tls?.redirectPort !== undefined) {
      const redirect = new Listener(config);
      listeners.push(redirect);
      redirect.server.on('request', redirectTo(tls.publicPort ?? main.port));
      tell(`Redirecting from ${await redirect.listen({ ...listen, port: tls.redirectPort }, 'tls.redirectPort')}/`);
    }
    if (monitor.port !== undefined) {
      const { monitorHandler } = await import('./monitor.js');
      const listener = new Listener(config);
      listeners.push(listener);
      listener.server.on('request', monitorHandler(config, traffic, certificate));
      tell(`Monitoring on ${await listener.listen({ ...monitor, port: monitor.port }, 'monitor')}/`);
    }
    for (const risk of clearTextRisks(config, main.address)) tell(`WARNING: ${risk}`);
    if (!config.enabled) tell('WARNING: enabled is false, so every request gets 404.');
    tell(`Listening on ${url}${encodeURI(config.basePath.replace(/\/*$/, '/'))}`);

    app.log.info({ signal: await stopped, requests: traffic.size }, 'stopping');
    main.stopAccepting();
    const deadline = sleep(config.shutdownSeconds * 1000, undefined, { ref: false });
    await Promise.race([traffic.drain(), deadline, nextStopSignal()]);
    if (traffic.size > 0) app.log.warn({ requests: traffic.size }, 'stopping with requests unfinished');
  } finally {
    for (const listener of listeners) listener.destroy();
    setTimeout(() => {
      app.log.error('the SMB sessions did not close in time');
      process.exit(1);
    }, CLEAN_UP_MS).unref();
    await app.close();
  }
}
