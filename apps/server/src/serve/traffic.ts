import { EventEmitter, once } from 'node:events';
import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyReply, FastifyRequest } from 'fastify';

export interface Exchange {
  request: FastifyRequest;
  /** 499, as nginx has it, if the connection ended before the whole response was sent. */
  status: number;
  milliseconds: number;
}

/** The requests in progress: what logging, metrics and shutdown all need to follow. */
export class Traffic extends EventEmitter<{ start: [FastifyRequest]; end: [Exchange]; idle: [] }> {
  readonly #active = new Set<ServerResponse>();
  readonly #endings = new WeakMap<Socket, Set<() => void>>();
  draining = false;

  get size(): number {
    return this.#active.size;
  }

  add(request: FastifyRequest, { raw: response }: FastifyReply): void {
    const started = performance.now();
    const endings = this.#endingsOf(request.raw.socket);
    const end = () => {
      if (!endings.delete(end)) return;
      this.#active.delete(response);
      const status = response.writableFinished ? response.statusCode : 499;
      this.emit('end', { request, status, milliseconds: performance.now() - started });
      if (this.size === 0) this.emit('idle');
    };
    endings.add(end);
    response.once('close', end);
    this.#active.add(response);
    if (this.draining) response.shouldKeepAlive = false;
    this.emit('start', request);
  }

  /** A pipelined response that is still waiting for its turn gets no event when the connection ends. */
  #endingsOf(socket: Socket): Set<() => void> {
    const known = this.#endings.get(socket);
    if (known) return known;
    const endings = new Set<() => void>();
    this.#endings.set(socket, endings);
    socket.once('close', () => {
      for (const end of endings) end();
    });
    return endings;
  }

  /** Makes each response the last on its connection, and resolves when none is left. */
  async drain(): Promise<void> {
    this.draining = true;
    for (const response of this.#active) response.shouldKeepAlive = false;
    if (this.size > 0) await once(this, 'idle');
  }
}
