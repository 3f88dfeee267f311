export default function Page() {
  return <p>The proxy opens the session for this page.</p>;
}
