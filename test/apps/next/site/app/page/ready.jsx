'use client';

import { useEffect, useState } from 'react';

export function Ready() {
  const [state, setState] = useState('loading');
  useEffect(() => setState('ready'), []);
  return <p id="client">{state}</p>;
}
