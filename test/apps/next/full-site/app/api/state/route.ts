import { state } from '../../../lib/sessions';

export async function POST(request: Request) {
  return Response.json(Object.assign(state, await request.json()));
}
