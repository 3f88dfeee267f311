export default defineEventHandler((event) => event.$fetch('/shop'));
