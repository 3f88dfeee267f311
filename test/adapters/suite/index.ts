import { describe } from 'vitest';
import { answerRules } from './answers.ts';
import { csrfRules } from './csrf.ts';
import { deviceRules } from './device.ts';
import { failureRules } from './failures.ts';
import { openingRules } from './opening.ts';
import { raceRules } from './races.ts';
import { responseRules } from './responses.ts';
import { streamRules } from './streams.ts';

/** What every adapter must do. `framework` is one of ../frameworks. */
export function adapterSuite(name, framework) {
  describe(`${name}: opening`, () => openingRules(framework));
  describe(`${name}: responses`, () => responseRules(framework));
  describe(`${name}: failures`, () => failureRules(framework));
  describe(`${name}: streams`, () => streamRules(framework));
  describe(`${name}: CSRF`, () => csrfRules(framework));
  describe(`${name}: the library's own answers`, () => answerRules(framework));
  describe(`${name}: device binding`, () => deviceRules(framework));
  describe(`${name}: races`, () => raceRules(framework));
}
