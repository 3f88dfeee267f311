import type { FastifyReply } from 'fastify';
import { isStale, statusOf } from '../failure.ts';
import { answerPlainly, NodeScope } from './scope.ts';

/**
 * The scope of Fastify, alone or under Nest. There is no onSend hook: the commit waits for the raw
 * response, which has the final status and headers, and which hijacked replies write to as well.
 */
export class FastifyScope extends NodeScope {
  /** Absent while Nest's middleware runs, which comes before the plugin's hook. */
  reply: FastifyReply | undefined;
  readonly filesReplaceCacheControl = true;

  fail(error: unknown): void {
    const { reply } = this;
    // Fastify will not send on a hijacked reply.
    if (reply === undefined || reply.sent) return answerPlainly(this.response, error);
    for (const name of Object.keys(reply.getHeaders())) if (isStale(name)) reply.removeHeader(name);
    void reply.code(statusOf(error)).send(error);
  }
}
