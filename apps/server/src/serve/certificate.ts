import { X509Certificate } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createSecureContext } from 'node:tls';
import type { Config } from '@smbdav/config';
import type { FastifyBaseLogger } from 'fastify';
import { CommandError, codeOf, messageOf } from '../messages.js';

type TlsConfig = NonNullable<Config['tls']>;
type Pair = { cert: Buffer; key: Buffer; passphrase: string | undefined };

// The files are compared, not watched: certbot and Kubernetes renew them by swapping links, which a watch misses.
const POLL_MS = 2000;

const ADVICE: Record<string, string> = {
  ERR_OSSL_X509_KEY_VALUES_MISMATCH: 'the key does not belong to the certificate',
  ERR_OSSL_BAD_DECRYPT: 'the key is encrypted, and tls.passphrase is missing or wrong',
  ERR_OSSL_PEM_NO_START_LINE: 'the certificate is not in PEM format',
};

/** Gives the certificate's expiry, or throws if a server could not use the pair. */
function verify(pair: Pair): Date {
  if (pair.key.length === 0) throw new Error('the key file is empty');
  createSecureContext(pair);
  return new Date(new X509Certificate(pair.cert).validTo);
}

const reason = (error: unknown) => ADVICE[codeOf(error) ?? ''] ?? messageOf(error);

/** The server's certificate and key, which follow their files. */
export class Certificate extends EventEmitter<{ change: [] }> {
  readonly #config: TlsConfig;
  options: Pair;
  expires: Date;

  constructor(config: TlsConfig) {
    super();
    this.#config = config;
    try {
      this.options = { cert: readFileSync(config.cert), key: readFileSync(config.key), passphrase: config.passphrase };
      this.expires = verify(this.options);
    } catch (error) {
      throw new CommandError(`cannot use tls.cert (${config.cert}) and tls.key (${config.key}): ${reason(error)}.`);
    }
  }

  /** From now on takes up a renewed pair. A broken or half-written one is reported, and the old one stays in use. */
  watch(log: FastifyBaseLogger): void {
    let reported = '';
    const reload = async () => {
      try {
        const [cert, key] = await Promise.all([readFile(this.#config.cert), readFile(this.#config.key)]);
        if (!cert.equals(this.options.cert) || !key.equals(this.options.key)) {
          const pair = { ...this.options, cert, key };
          this.expires = verify(pair);
          this.options = pair;
          this.emit('change');
          log.info({ expires: this.expires }, 'certificate reloaded');
        }
        reported = '';
      } catch (error) {
        if (reason(error) !== reported) log.error(`the old certificate stays in use: ${reason(error)}`);
        reported = reason(error);
      }
    };
    setInterval(reload, POLL_MS).unref();
    process.on('SIGHUP', reload);
  }
}
