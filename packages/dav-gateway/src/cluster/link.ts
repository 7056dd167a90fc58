// The two connections to Redis. A command is sent once, now, or it fails with 503: one that was queued or sent again
// could take effect after its request had been refused.
import { createHash, randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { Redis, type RedisOptions } from 'ioredis';
import { DavError } from '../errors.js';
import { ignore } from '../storage/errors.js';
import { parseRedisUrl } from './address.js';

/** Records of another format get other names, so that no gateway reads or replaces what it doesn't understand. */
export const keyOf = (name: string) => `smbdav:v1:${name}`;

/** How long Redis may be silent before it counts as down. */
export const TIMEOUT_MS = 2000;
const RETRY_MS = 200;
const BEAT_MS = 500;

const OPTIONS = {
  lazyConnect: true,
  enableOfflineQueue: false,
  autoResendUnfulfilledCommands: false,
  autoResubscribe: false,
  maxRetriesPerRequest: 0,
  connectTimeout: TIMEOUT_MS,
  // Unlike `commandTimeout`, this also gives up the connection, so later requests need not wait.
  socketTimeout: TIMEOUT_MS,
  maxLoadingRetryTime: RETRY_MS,
  disconnectTimeout: 0,
  retryStrategy: () => RETRY_MS,
  // After a failover, the address leads to the new primary only on a new connection.
  reconnectOnError: ({ message }) => message.includes('READONLY'),
  protocol: 2,
} satisfies RedisOptions;

export interface Script {
  readonly lua: string;
  readonly sha: string;
}

export const script = (lua: string): Script => ({ lua, sha: createHash('sha1').update(lua).digest('hex') });

export const unavailable = (cause?: unknown) =>
  new DavError(503, 'The store that the gateways share is unavailable. Try again shortly.', {
    headers: { 'retry-after': '5' },
    cause,
  });

/** The client's errors carry the command with its arguments, which must stay out of the log. */
const bare = (error: unknown) => new Error(error instanceof Error ? error.message : String(error));

const inboxOf = (gateway: string) => keyOf(`gateway:${gateway}`);

interface Log {
  warn(message: string): void;
  error(fields: { reason: string }, message: string): void;
}

interface Events {
  /** Connected, for the first time or again. Anything may have happened in between. */
  up: [];
  /** Twice a second while Redis is up. */
  beat: [];
  message: [text: string];
}

export class RedisLink extends EventEmitter<Events> {
  /** Names this gateway for as long as it runs. */
  readonly id = randomUUID();
  readonly #commands: Redis;
  readonly #inbox: Redis;
  readonly #log: Log;
  readonly #timer: NodeJS.Timeout;
  #server: string | undefined;
  #listening = false;
  #complaint: string | undefined;
  #closed = false;

  constructor(url: string, log: Log) {
    super();
    const options = { ...OPTIONS, ...parseRedisUrl(url) };
    this.#log = log;
    this.#timer = setInterval(() => this.#beat(), BEAT_MS).unref();
    this.#commands = new Redis(options);
    this.#inbox = new Redis(options);
    for (const connection of [this.#commands, this.#inbox]) connection.on('error', (error) => this.#complain(error));
    this.#commands.on('close', () => {
      if (this.#server !== undefined) this.#complain(new Error('The connection was lost.'));
      this.#server = undefined;
    });
    this.#inbox.on('close', () => {
      this.#listening = false;
    });
    this.#inbox.on('message', (_channel, text) => this.emit('message', text));
  }

  /** Resolves after the first attempt, whatever came of it. Attempts go on until `close`. */
  async connect(): Promise<void> {
    const start = async (connection: Redis, prepare: () => Promise<void>) => {
      const attempt = () =>
        prepare().catch((error) => {
          this.#complain(error);
          if (connection.status === 'ready') connection.disconnect(true);
        });
      const first = new Promise((resolve) => {
        connection.on('ready', () => attempt().then(resolve)).once('close', resolve);
        // A server that is loading its data answers, yet is not ready.
        setTimeout(resolve, 2 * TIMEOUT_MS).unref();
      });
      connection.connect().catch(ignore);
      await first;
    };
    await Promise.all([start(this.#commands, () => this.#greet()), start(this.#inbox, () => this.#listen())]);
  }

  get isUp(): boolean {
    return this.#server !== undefined;
  }

  /** Names the Redis process. After a restart or a failover it is another, whose data may be old. */
  get server(): string {
    if (this.#server === undefined) throw unavailable();
    return this.#server;
  }

  async send<T>(command: (redis: Redis) => Promise<T>): Promise<T> {
    if (!this.isUp) throw unavailable();
    try {
      return await command(this.#commands);
    } catch (error) {
      throw unavailable(bare(error));
    }
  }

  run<T>({ lua, sha }: Script, keys: readonly string[], args: readonly (string | number)[]): Promise<T> {
    return this.send((redis) =>
      redis.call('EVALSHA', [sha, keys.length, ...keys, ...args]).catch((error: Error) => {
        if (!error.message.startsWith('NOSCRIPT')) throw error;
        return redis.call('EVAL', [lua, keys.length, ...keys, ...args]);
      }),
    ) as Promise<T>;
  }

  /** False if that gateway is not connected. */
  async tell(gateway: string, text: string): Promise<boolean> {
    return (await this.send((redis) => redis.publish(inboxOf(gateway), text))) > 0;
  }

  async isConnected(gateway: string): Promise<boolean> {
    const [, listeners] = await this.send((redis) => redis.pubsub('NUMSUB', inboxOf(gateway)));
    return Number(listeners) > 0;
  }

  close(): void {
    this.#closed = true;
    this.#server = undefined;
    clearInterval(this.#timer);
    this.#commands.disconnect();
    this.#inbox.disconnect();
  }

  async #greet(): Promise<void> {
    // The client goes on in database 0 if the one in the URL is refused.
    if (this.#commands.options.db) await this.#commands.select(this.#commands.options.db);
    const info = await this.#commands.info();
    if (/^role:slave/m.test(info)) throw new Error('The server is a replica. Name the primary.');
    if (/^cluster_enabled:1/m.test(info)) throw new Error('Redis Cluster is not supported. Name a single server.');
    this.#server = /^run_id:(\w+)/m.exec(info)?.[1] ?? '';
    if (this.#complaint !== undefined) this.#log.warn('Redis is available again');
    this.#complaint = undefined;
    this.emit('up');
  }

  async #listen(): Promise<void> {
    await this.#inbox.subscribe(inboxOf(this.id));
    this.#listening = true;
  }

  #beat(): void {
    // Only a question that gets no answer reveals a dead connection.
    if (this.#listening) this.#inbox.ping().catch(ignore);
    if (this.isUp) this.emit('beat');
  }

  #complain(error: unknown): void {
    const { message } = bare(error);
    const reason = message || ((error as NodeJS.ErrnoException).code ?? 'unknown');
    if (this.#closed || reason === this.#complaint) return;
    this.#complaint = reason;
    this.#log.error({ reason }, 'Redis is unavailable. Reads go on, and writes get 503');
  }
}
