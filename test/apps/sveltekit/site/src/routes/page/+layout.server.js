import { getSession } from 'session-models/sveltekit';

export async function load(event) {
  return { flash: (await getSession(event)).flash.take('info') };
}
