// `locks.json` in the state folder: { "version": 1, "locks": [...] }.
import { mkdir, open, readFile, rename } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { FastifyBaseLogger } from 'fastify';
import type { Lock } from './lock.js';
import type { LockPersistence } from './store.js';

const VERSION = 1;
const TEXT_FIELDS = ['token', 'user', 'key', 'host', 'share', 'path', 'owner'] as const;

const isLock = (lock: Partial<Lock> | null): lock is Lock =>
  TEXT_FIELDS.every((field) => typeof lock?.[field] === 'string') &&
  typeof lock?.port === 'number' &&
  typeof lock.expires === 'number' &&
  (lock.scope === 'exclusive' || lock.scope === 'shared') &&
  (lock.depth === '0' || lock.depth === 'infinity');

function parse(text: string): { version?: unknown; locks?: unknown } {
  try {
    return JSON.parse(text.replace(/^\ufeff/, '')) ?? {};
  } catch {
    return {};
  }
}

export class LockFile implements LockPersistence {
  readonly #path: string;
  readonly #log: FastifyBaseLogger;
  #last: Promise<void> = Promise.resolve();
  #queued = false;

  constructor(stateDir: string, log: FastifyBaseLogger) {
    this.#path = join(stateDir, 'locks.json');
    this.#log = log;
  }

  async load(): Promise<Lock[]> {
    const text = await readFile(this.#path, 'utf8').catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'ENOENT') throw new Error(`Cannot read ${this.#path}: ${error.code}. Check stateDir.`);
    });
    if (text === undefined) return [];
    const { version, locks } = parse(text);
    if (typeof version === 'number' && version > VERSION) {
      throw new Error(`${this.#path} was written by a newer smbdav. Run that version, or move the file away.`);
    }
    if (version === VERSION && Array.isArray(locks) && locks.every(isLock)) return locks;
    const kept = `${this.#path}.damaged-${Date.now()}`;
    await rename(this.#path, kept);
    this.#log.error({ kept }, 'The lock file is damaged. Starting without locks');
    return [];
  }

  /** Changes made during one write share the next. */
  save(current: () => Lock[]): Promise<void> {
    if (!this.#queued) {
      this.#queued = true;
      this.#last = this.#last.then(async () => {
        this.#queued = false;
        await this.#write(current()).catch((error) => {
          this.#log.error({ err: error, path: this.#path }, 'Locks cannot be saved, and will not survive a restart');
        });
      });
    }
    return this.#last;
  }

  idle(): Promise<void> {
    return this.#last;
  }

  async #write(locks: Lock[]): Promise<void> {
    await mkdir(dirname(this.#path), { recursive: true, mode: 0o700 });
    const temporary = `${this.#path}.${process.pid}.new`;
    const file = await open(temporary, 'w', 0o600);
    try {
      await file.writeFile(JSON.stringify({ version: VERSION, locks }));
      await file.datasync();
    } finally {
      await file.close();
    }
    await rename(temporary, this.#path);
  }
}
