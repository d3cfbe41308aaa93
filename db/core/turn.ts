import { setImmediate } from 'node:timers/promises'

let ending: Promise<void> | undefined

/**
 * Resolves for all its callers at once, when the event loop has read every socket that is ready. Work that waits for
 * it then takes each step side by side, so the processor fetches that step's code once and not once a request.
 * Nothing waits for work that has yet to arrive.
 */
export function endOfTurn(): Promise<void> {
  ending ??= setImmediate().then(() => {
    ending = undefined
  })
  return ending
}
