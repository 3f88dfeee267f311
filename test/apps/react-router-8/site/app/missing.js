// React Router runs no middleware for a path that no route matches.
export const loader = () => new Response('Not found', { status: 404 });
