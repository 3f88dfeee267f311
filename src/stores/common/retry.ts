/** Under the default `storeTimeout`, so that the caller learns the cause and not just a timeout. */
const PATIENCE_MS = 2000;
const LONGEST_PAUSE_MS = 16;

/** Repeats an attempt, after short random pauses, while it fails for a reason that may pass. */
export async function retry<T>(
  attempt: () => T | Promise<T>,
  mayPass: (error: unknown) => boolean,
): Promise<T> {
  const deadline = performance.now() + PATIENCE_MS;
  for (let pause = 2; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
    try {
      return await attempt();
    } catch (error) {
      if (!mayPass(error) || performance.now() >= deadline) throw error;
    }
    await new Promise((resolve) => setTimeout(resolve, Math.random() * pause));
  }
}
