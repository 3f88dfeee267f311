import { defineHandler, fetchWithEvent } from 'nitro/h3';

export default defineHandler((event) => fetchWithEvent(event, '/shop'));
