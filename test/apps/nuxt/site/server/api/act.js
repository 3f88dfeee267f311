import { getRequestSession } from 'session-models/h3';
import { act } from '../shop/index.js';

export default defineEventHandler(async (event) => ({
  outcome: await act(await getRequestSession(event), event.path),
}));
