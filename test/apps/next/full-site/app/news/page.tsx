export default function Page() {
  return <p>next.config.mjs lets a CDN keep this page.</p>;
}
