/** One login by one method, as SPNEGO drives it. */
export interface Mechanism {
  readonly name: 'ntlm' | 'kerberos';
  /** The contents of the object identifiers that name it, the preferred one first. */
  readonly oids: Buffer[];
  /** Whether it has done its part, and has checked the server's where it can. */
  readonly complete: boolean;
  /** Known once complete. An anonymous login has none. */
  readonly sessionKey: Buffer | undefined;
  /** The first token. It is asked for again if the server has passed over it. */
  start(): Buffer;
  /** Takes the server's token, and gives the answer if one is due. */
  step(token: Buffer): Buffer | undefined;
  /** A checksum for SPNEGO's list of mechanisms, if this one sends any. */
  getMic(data: Buffer): Buffer | undefined;
  verifyMic(data: Buffer, mic: Buffer): boolean;
  /** Hears why the login failed, and gives the error to report. */
  explain?(error: unknown): unknown;
}

/** One client's credentials. */
export interface Authenticator {
  /** The server to connect to for `host`, where that name may stand for several. */
  serverFor?(host: string, signal: AbortSignal): Promise<string>;
  /** Makes a fresh mechanism for one login to `host`. */
  begin(host: string, signal: AbortSignal): Promise<Mechanism>;
  /** Ends the work that it does in the background. */
  close?(): void;
}
