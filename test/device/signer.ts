import { generateKeyPairSync, sign } from 'node:crypto';

export const encode = (value: unknown) => Buffer.from(JSON.stringify(value)).toString('base64url');

/** A key pair that signs as a browser's does. `header` is laid over the JWT's own. */
export function signer(pair = generateKeyPairSync('ec', { namedCurve: 'P-256' })) {
  const jwk = pair.publicKey.export({ format: 'jwk' });
  const alg = jwk.kty === 'RSA' ? 'RS256' : 'ES256';
  return {
    jwk,
    sign(payload: unknown, header: object = {}) {
      const input = `${encode({ alg, typ: 'dbsc+jwt', ...header })}.${encode(payload)}`;
      const key = { key: pair.privateKey, dsaEncoding: 'ieee-p1363' } as const;
      return `${input}.${sign('sha256', Buffer.from(input), key).toString('base64url')}`;
    },
  };
}

export const rsaSigner = (modulusLength = 2048, publicExponent = 65_537) =>
  signer(generateKeyPairSync('rsa', { modulusLength, publicExponent }));
