import { route } from '@react-router/dev/routes';

export default [
  route('shop', 'shop.js'),
  route('page', 'page.jsx'),
  route('slow', 'slow.jsx'),
  route('*', 'missing.js'),
];
