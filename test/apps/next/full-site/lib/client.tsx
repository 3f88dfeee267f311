'use client';

import { useEffect, useState } from 'react';
import { add } from './actions';

export function AddFromClient() {
  const [result, setResult] = useState('loading');
  useEffect(() => setResult('ready'), []);
  return (
    <button
      id="client"
      onClick={() => void add('client').then((count) => setResult(`count ${count}`))}
    >
      {result}
    </button>
  );
}

export function Show({ id, value }: { id: string; value: unknown }) {
  const text = JSON.stringify(value, (_key, item) => (item instanceof Map ? [...item] : item));
  return <p id={id}>{text}</p>;
}
