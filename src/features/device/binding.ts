/*
 * What a record's head holds of its binding, and every change to that. This file does no I/O.
 *
 *   offered     A login was stored. Its response has a challenge in a header, and a cookie, the
 *               pass. The session works as any other.
 *   registered  The browser signed that challenge with a new key. The answer gives it a proof and
 *               clears its pass. From now on a request needs one of the two. The pass is for
 *               requests that were already under way, and for a browser that never got the answer.
 *   confirmed   The proof came back, or the key signed again. The pass stops working.
 *
 * A pass that nobody uses stops working when the first proof does. One that is used lasts until
 * the confirmation, since its bearer may be the owner, who would otherwise be logged out.
 */
import { createHmac } from 'node:crypto';
import type { Head } from '../../record/head.ts';
import { digest, sameHash } from '../../record/token.ts';
import type { PublicKey } from './signed-challenge.ts';

/** `head.device`. A second login has both an offer and, until that is taken, the earlier binding. */
export interface Device {
  readonly offer?: Offer | undefined;
  readonly binding?: Binding | undefined;
  /** What `meta` says. False while the pass is in use in place of a proof. */
  readonly bound?: boolean | undefined;
}

export interface Offer {
  /** The challenge and the pass both follow from it, and neither from the other. */
  readonly seed: string;
  readonly until: number;
}

export interface Binding {
  /** Random, and the same through renewals. */
  readonly id: string;
  readonly key: PublicKey;
  /** Challenges follow from it. Each refresh replaces it, which uses them all up. */
  readonly nonce: string;
  /** The newest first. */
  readonly proofs: readonly (readonly [hash: string, until: number])[];
  readonly pass?: Pass | undefined;
}

interface Pass {
  readonly hash: string;
  /** When the key was registered. Absent once the binding is confirmed. */
  readonly since?: number | undefined;
  /** Absent once it has been used, until the binding is confirmed. */
  readonly until?: number | undefined;
}

/** The random values that a registration or refresh brings, and the end of its proof. */
export interface Grant {
  readonly proof: string;
  readonly nonce: string;
  readonly until: number;
}

/** The values of a request's cookies, and the time of its arrival. */
export interface Shown {
  readonly proofs: readonly string[];
  readonly passes: readonly string[];
  readonly at: number;
}

/** How long after a login its browser may register. A TPM can take many seconds to make a key. */
const OFFER_LIFE = 120_000;
const CHALLENGE_LIFE = 60_000;
/** How long a request that left before the registration may take to arrive. */
const IN_FLIGHT = 30_000;
/** Earlier proofs stay valid, for requests under way and for an answer that was lost. */
const PROOFS_KEPT = 8;

export function deviceOf(head: Head | undefined): Device {
  return head?.device ?? {};
}

export function offered(previous: Device | undefined, seed: string, now: number): Device {
  const offer = { seed, until: now + OFFER_LIFE };
  const binding = previous?.binding;
  if (binding?.pass?.since === undefined) return { ...previous, offer };
  // The browser may have nothing but its pass, and this login's takes that one's cookie.
  const pass = { ...binding.pass, hash: digest(offerPass(offer)) };
  return { ...previous, offer, binding: { ...binding, pass } };
}

export function openOffer({ offer }: Device, now: number): Offer | undefined {
  return offer !== undefined && now < offer.until ? offer : undefined;
}

export function offerChallenge(offer: Offer): string {
  return derive(offer.seed, 'challenge');
}

export function offerPass(offer: Offer): string {
  return derive(offer.seed, 'pass');
}

/** `undefined` unless the challenge is that of an open offer. */
export function registered(
  device: Device,
  signed: { readonly id: string; readonly key: PublicKey; readonly challenge: string },
  grant: Grant,
  now: number,
): Device | undefined {
  const offer = openOffer(device, now);
  if (offer === undefined || !sameHash(offerChallenge(offer), signed.challenge)) return undefined;
  const { id, key } = signed;
  const pass = { hash: digest(offerPass(offer)), since: now, until: grant.until };
  const proofs = withProof([], grant, now);
  return { bound: true, binding: { id, key, nonce: grant.nonce, proofs, pass } };
}

/** It is not stored, so asking for one costs no write and spoils nobody else's. */
export function refreshChallenge(binding: Binding, now: number): string {
  return challengeUntil(binding, now + CHALLENGE_LIFE);
}

/** `undefined` if the challenge is not this binding's, or is old, or has been used. */
export function refreshed(
  device: Device,
  challenge: string,
  grant: Grant,
  now: number,
): Device | undefined {
  const binding = device.binding!;
  const until = Number.parseInt(challenge, 10);
  if (!(now < until) || !sameHash(challengeUntil(binding, until), challenge)) return undefined;
  const proofs = withProof(binding.proofs, grant, now);
  return confirmed(device, { ...binding, nonce: grant.nonce, proofs }, now);
}

export function admits(binding: Binding, shown: Shown): boolean {
  return hasProof(binding, shown) || hasPass(binding, shown);
}

/** What a request tells of a binding that is not yet confirmed. `undefined` if it is nothing new. */
export function observed(
  device: Device,
  shownFor: (binding: Binding) => Shown,
): Device | undefined {
  const { binding } = device;
  const pass = binding?.pass;
  if (binding === undefined || pass?.since === undefined) return undefined;
  const shown = shownFor(binding);
  if (hasProof(binding, shown)) return confirmed(device, binding, shown.at);
  if (!hasPass(binding, shown)) return undefined;
  const bound = device.bound === true && shown.at < pass.since + IN_FLIGHT;
  if (pass.until === undefined && bound === device.bound) return undefined;
  return { ...device, bound, binding: { ...binding, pass: { ...pass, until: undefined } } };
}

function confirmed(device: Device, binding: Binding, now: number): Device {
  const { hash, since, until } = binding.pass ?? {};
  const end = since === undefined ? until : since + IN_FLIGHT;
  const pass = end !== undefined && now < end ? { hash: hash!, until: end } : undefined;
  return { ...device, bound: true, binding: { ...binding, pass } };
}

function hasProof({ proofs }: Binding, shown: Shown): boolean {
  return shown.proofs
    .map(digest)
    .some((found) => proofs.some(([hash, until]) => shown.at < until && sameHash(hash, found)));
}

function hasPass(binding: Binding, shown: Shown): boolean {
  const until = binding.pass?.until ?? Infinity;
  return shown.at < until && shown.passes.some((value) => isPass(binding, value));
}

export function isPass({ pass }: Binding, value: string): boolean {
  return pass !== undefined && sameHash(pass.hash, digest(value));
}

function withProof(proofs: Binding['proofs'], grant: Grant, now: number): Binding['proofs'] {
  const earlier = proofs.filter(([, until]) => now < until + IN_FLIGHT);
  return [[digest(grant.proof), grant.until] as const, ...earlier].slice(0, PROOFS_KEPT);
}

function challengeUntil({ nonce }: Binding, until: number): string {
  return `${until}.${derive(nonce, `${until}`)}`;
}

function derive(secret: string, purpose: string): string {
  return createHmac('sha256', secret).update(purpose).digest('base64url');
}
