/** Calls /api/act with the event, or else with nothing of it but its cookie. */
export default defineEventHandler((event) => {
  const path = `/api/act${getRequestURL(event).search}`;
  const options = { ignoreResponseError: true };
  if (!('alone' in getQuery(event))) return event.$fetch(path, options);
  return $fetch(path, { ...options, headers: { cookie: getHeader(event, 'cookie') } });
});
