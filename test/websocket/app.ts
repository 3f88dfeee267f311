/** An application with HTTP routes and a WebSocket on one session. */
import { once } from 'node:events';
import { STATUS_CODES } from 'node:http';
import express from 'express';
import { SessionError, verifyOrigin, type Session, type Sessions } from 'session-models';
import { getSession, sessionMiddleware } from 'session-models/express';
import { WebSocketServer, type WebSocket } from 'ws';

class Notes {
  static readonly key = 'notes';
  lines: string[] = [];
  count = 0;
}

function add(session: Session, line: string) {
  session.get(Notes).lines.push(line);
  session.update(Notes, (notes) => notes.count++);
}

export async function startApp(sessions: Sessions) {
  const app = express().use(sessionMiddleware(sessions));
  const route = (path: string, act: (session: Session, value: string) => unknown) =>
    app.get(path, async (req, res) => {
      const session = await getSession(req);
      await act(session, req.params.value as string);
      const { lines, count } = session.get(Notes);
      res.json({ status: session.status, lines, count });
    });
  route('/read', () => {});
  route('/add/:value', add);
  route('/login/:value', (session, user) => session.login(user));
  route('/logout', (session) => session.logout());
  route('/revoke/:value', (_session, user) => sessions.revokeUser(user));

  function serve(socket: WebSocket, session: Session) {
    const stop = sessions.watch(session.id, (reason) => socket.close(4401, reason), {
      every: '2s',
    });
    socket.on('close', stop);
    socket.on('message', async (data: Buffer) => {
      try {
        if (data.length === 0) {
          socket.send(await session.transact(Notes, ({ lines }) => lines.join()));
          return;
        }
        add(session, data.toString());
        await session.save();
        socket.send('saved');
      } catch (error) {
        socket.send((error as SessionError).code);
      }
    });
  }

  const sockets = new WebSocketServer({ noServer: true });
  const server = app.listen(0, '127.0.0.1').on('upgrade', async (request, socket, head) => {
    socket.on('error', () => socket.destroy());
    const refuse = (status: number) =>
      socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n\r\n`, () => socket.destroy());
    if (!verifyOrigin(request)) return refuse(403);
    try {
      const session = await sessions.open(request);
      if (session.userId === undefined) return refuse(401);
      sockets.handleUpgrade(request, socket, head, (opened) => serve(opened, session));
    } catch (error) {
      refuse(error instanceof SessionError ? error.status : 500);
    }
  });
  await once(server, 'listening');
  return {
    host: `127.0.0.1:${(server.address() as { port: number }).port}`,
    close: () => {
      for (const socket of sockets.clients) socket.terminate();
      server.closeAllConnections();
      server.close();
    },
  };
}
